"""Encoding sparse rows as bytes that a general compressor can shrink, and decoding them.

A nonzero is two numbers: its gap, which is how many columns were skipped before it, and its count.
Each falls into one of the 16 classes of codebook.py. A block's id is the number of the row after
its last. Numbers are little-endian, and bits fill 64-bit words from the lowest. In order, it holds:

heads: a byte for each nonzero, the gap's class times 16 plus the count's.
tails: for each nonzero, the places of its gap and its count within their classes, in as many bits
    as these need.
rows: for each row, its number of nonzeros and its number of bits of tails. Then padding to a word.
trailer: two words. The first row (32 bits), the number of rows (16), and a tag of the table (16).
    Then the bits of all tails (48), and the widths of the two numbers of a row (8 each).
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from satweedie.counts.store.codebook import HASH_FACTOR, SLOT_BITS, Codebook
from satweedie.matrices.block import Block
from satweedie.runtime.compiling import compiled

_kernel = compiled()
_inlined = compiled(inline="always")
u64 = np.uint64
_ONE, _WORD_BITS, _LAST_BIT = u64(1), u64(64), u64(63)
_TRAILER_WORDS = 2
PAGE_ROWS = 1024
"""The number of words, and so of rows, in a page. No block reaches across two pages."""
MOST_BYTES_PER_NONZERO, MOST_BYTES_PER_ROW, MOST_OTHER_BYTES = 13, 10, 32
PADDING = 24
"""Spare bytes after the last block, since bits are read in whole words."""


class Streams(NamedTuple):
    """Encoded blocks, before compression. Their nonzeros follow each other in the heads."""

    heads: np.ndarray
    """(nonzeros,) of bytes."""
    rest: np.ndarray
    """(words,) of uint64: each block's tails, its list of rows, and its trailer."""
    rest_edges: np.ndarray
    """(blocks + 1,)"""


class RowPlaces(NamedTuple):
    """Where rows lie in the joined bytes of some blocks. All are (rows,)."""

    numbers: np.ndarray
    lengths: np.ndarray
    heads: np.ndarray
    first_bits: np.ndarray
    last_bits: np.ndarray


@_inlined
def _bit_length(number: u64) -> u64:
    return _WORD_BITS - u64(leading_zeros(number))


@_inlined
def _either(is_first: bool, first: u64, second: u64) -> u64:
    """Choose `first` or `second` without a branch, which these data would mispredict."""
    return second ^ (first ^ second) & (u64(0) - u64(is_first))


@_inlined
def _put(words: np.ndarray, at: u64, held: u64, value: u64, bits: u64) -> tuple[u64, u64]:
    """Append `value` at bit `at` of the unfinished word `held`. Return the new `at` and `held`."""
    used = at & _LAST_BIT
    held |= value << used
    words[at >> u64(6)] = held
    return at + bits, _either(used + bits >= _WORD_BITS, value >> _ONE >> (_LAST_BIT - used), held)


@_inlined
def _peek(words: np.ndarray, at: u64) -> u64:
    """Read 64 bits from bit `at`. A place beyond the end, as in a forged block, reads the end."""
    word, used = min(at >> u64(6), u64(len(words) - 2)), at & _LAST_BIT
    return (words[word] >> used) | (words[word + _ONE] << _ONE << (_LAST_BIT - used))


@_inlined
def _low(number: u64, bits: u64) -> u64:
    return number & ((_ONE << bits) - _ONE)


@_kernel
def encode(rows: Block, edges: np.ndarray, first_row: int, tag: int, book: Codebook) -> Streams:
    """Encode sparse rows as blocks, each marked with its table's `tag`.

    Block b has the rows from edges[b] to edges[b + 1], and row 0 has the number `first_row`.
    """
    indptr, columns, values = rows
    gap_bases, gap_sizes, gap_classes = book.gaps
    count_bases, count_sizes, count_classes = book.counts
    slots, most_common, height = book.slots, book.common.max(), len(indptr) - 1
    heads = np.empty(len(values), np.uint8)
    rest = np.empty(len(values) * 3 // 2 + 2 * height + 4 * len(edges), np.uint64)
    rest_edges, tail_bits = np.zeros(len(edges), np.int64), np.empty(height, np.uint64)
    for block in range(len(edges) - 1):
        at = origin = u64(rest_edges[block]) * _WORD_BITS
        held = longest = most_bits = u64(0)
        for row in range(edges[block], edges[block + 1]):
            following, row_start = u64(0), at
            for cell in range(u64(indptr[row]), u64(indptr[row + 1])):
                gap, count = u64(columns[cell]) - following, u64(values[cell])
                following += gap + _ONE
                gap_class = gap_classes[_bit_length(gap)]
                # Large counts all look in one slot, and so leave the cache to the common ones.
                hashed = min(count, most_common + _ONE) * u64(HASH_FACTOR)
                slot = slots[hashed >> u64(64 - SLOT_BITS)]
                is_common = (slot >> u64(20) == count) & (count <= most_common)
                in_full = count_classes[_bit_length(count)]
                count_class = _either(is_common, slot >> u64(16) & u64(15), in_full)
                count_tail = _either(is_common, slot & u64(2**16 - 1), count - count_bases[in_full])
                heads[cell] = gap_class << u64(4) | count_class
                tail, bits = gap - gap_bases[gap_class], gap_sizes[gap_class]
                if bits + count_sizes[count_class] >= _WORD_BITS:
                    at, held = _put(rest, at, held, tail, bits)
                    tail = bits = u64(0)
                tail, bits = tail | count_tail << bits, bits + count_sizes[count_class]
                at, held = _put(rest, at, held, tail, bits)
            tail_bits[row] = at - row_start
            longest = max(longest, u64(indptr[row + 1] - indptr[row]))
            most_bits = max(most_bits, tail_bits[row])
        listing, length_size, bits_size = at - origin, _bit_length(longest), _bit_length(most_bits)
        for row in range(edges[block], edges[block + 1]):
            at, held = _put(rest, at, held, u64(indptr[row + 1] - indptr[row]), length_size)
            at, held = _put(rest, at, held, tail_bits[row], bits_size)
        rest[at >> u64(6)] = held
        end = np.int64((at + _LAST_BIT) >> u64(6))
        own_height = u64(edges[block + 1] - edges[block])
        rest[end] = u64(first_row + edges[block]) | own_height << u64(32) | u64(tag) << u64(48)
        rest[end + 1] = listing | length_size << u64(48) | bits_size << u64(56)
        rest_edges[block + 1] = end + _TRAILER_WORDS
    return Streams(heads, rest[: rest_edges[-1]], rest_edges)


@_kernel
def find_rows(words: np.ndarray, edges: np.ndarray, stops: np.ndarray, tag: int) -> RowPlaces:
    """Read the blocks' lists of rows, and check that they fit their blocks.

    words: (words,) of uint64, the blocks' bytes and then PADDING.
    edges: (blocks + 1,), the byte at which each block begins.
    stops: (blocks,), the row before which each should end.
    """
    heights = np.zeros(len(stops), np.int64)
    for block in range(len(stops)):
        trailer = _peek(words, u64(8 * max(edges[block + 1] - 8 * _TRAILER_WORDS, 0)))
        heights[block] = _low(trailer >> u64(32), u64(16))
        ends_there = np.int64(_low(trailer, u64(32))) + heights[block] == stops[block]
        if not ends_there or np.int64(trailer >> u64(48)) != tag or heights[block] > PAGE_ROWS:
            raise ValueError("a block does not hold the rows that it stands for")
    table = np.empty((5, heights.sum()), np.int64)
    found, filled = RowPlaces(table[0], table[1], table[2], table[3], table[4]), 0
    for block in range(len(stops)):
        start, end = edges[block], edges[block + 1] - 8 * _TRAILER_WORDS
        trailer = _peek(words, u64(8 * max(end + 8, 0)))
        listing = np.int64(_low(trailer, u64(48)))
        length_size = min(_low(trailer >> u64(48), u64(8)), u64(32))
        bits_size = min(trailer >> u64(56), u64(40))
        used_bits = listing + heights[block] * np.int64(length_size + bits_size)
        tails = end - (used_bits + 63) // 64 * 8
        at, cells, bit = u64(8 * tails + listing), 0, 8 * tails
        for row in range(filled, filled + heights[block]):
            found.numbers[row] = stops[block] - (filled + heights[block] - row)
            found.lengths[row] = _low(_peek(words, at), length_size)
            found.heads[row], found.first_bits[row] = start + cells, bit
            bit += np.int64(_low(_peek(words, at + length_size), bits_size))
            found.last_bits[row] = bit
            at, cells = at + length_size + bits_size, cells + found.lengths[row]
        if start + cells != tails or bit != 8 * tails + listing:
            raise ValueError("a block's rows do not add up to its size")
        filled += heights[block]
    return found


@_kernel
def decode(words: np.ndarray, places: RowPlaces, book: Codebook, width: int) -> Block:
    """Decode the rows at `places` from the `words` that `find_rows` has checked."""
    (gap_bases, gap_sizes, _), (count_bases, count_sizes, _) = book.gaps, book.counts
    heads, common, listed = words.view(np.uint8), book.common, u64(book.listed)
    indptr = np.zeros(len(places.lengths) + 1, np.int64)
    indptr[1:] = np.cumsum(places.lengths)
    columns, values = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], np.int64)
    for row in range(len(places.lengths)):
        at, following = u64(places.first_bits[row]), u64(0)
        first_head, first = u64(places.heads[row]), u64(indptr[row])
        for cell in range(u64(places.lengths[row])):
            head, tail = u64(heads[first_head + cell]), _peek(words, at)
            gap_class, count_class = head >> u64(4), head & u64(15)
            gap_bits, count_bits = gap_sizes[gap_class], count_sizes[count_class]
            following += gap_bases[gap_class] + _low(tail, gap_bits) + _ONE
            tail >>= gap_bits
            if gap_bits + count_bits > _WORD_BITS:
                tail = _peek(words, at + gap_bits)
            number, is_common = (
                count_bases[count_class] + _low(tail, count_bits),
                count_class < listed,
            )
            count = _either(is_common, common[min(number, u64(len(common) - 1))], number)
            columns[first + cell], values[first + cell] = following - _ONE, count
            at += gap_bits + count_bits
        if following > u64(width):
            raise ValueError("a column lies outside the vocabulary")
        if at != u64(places.last_bits[row]):
            raise ValueError("a row's numbers do not add up to its size")
    return Block(indptr, columns, values)
