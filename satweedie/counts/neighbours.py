"""Counting the words just before and after each word, and the shapes that it is written in.

A neighbour is known by its shape, and by its piece if it has only one. That needs no list of
words, so every shard numbers these columns alike: ((piece + 1) * 22 + shape) * 7 + offset + 3.
The piece is -1 for a neighbour of several, and the offset 0 stands for the word's own shape.
"""

from typing import NamedTuple

import numpy as np

from satweedie.counts.occurrences import BEGIN, END, Occurrences, StringText, group_by_row, spread
from satweedie.counts.phrases import PhraseUses
from satweedie.counts.store.segments import RowSource
from satweedie.files.limits import MAX_NEIGHBOURS
from satweedie.matrices.block import Block
from satweedie.runtime.cache_hints import prefetch_address
from satweedie.runtime.compiling import compiled
from satweedie.tokens.distinct_strings import StringTables
from satweedie.tokens.shapes import EDGE, SHAPES
from satweedie.tokens.word_locator import BREAK, FIRST, LAST, NONE, PART, ROLE, SHAPE

# A slot is an offset from the word plus MAX_NEIGHBOURS, so the middle one is its own shape.
_SLOTS, _SHAPES = 2 * MAX_NEIGHBOURS + 1, len(SHAPES)
FEATURES_PER_PIECE = _SLOTS * _SHAPES
_PREFETCH_DISTANCE = 8


class Features(NamedTuple):
    """Column numbers of the neighbours table, decoded. The piece is NONE for a shape alone."""

    offset: np.ndarray
    piece: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray) -> "Features":
        code, slot = np.divmod(numbers, _SLOTS)
        return cls(slot - MAX_NEIGHBOURS, code // _SHAPES - 1, code % _SHAPES)

    def numbers(self) -> np.ndarray:
        return _code(self.piece, self.shape) * _SLOTS + self.offset + MAX_NEIGHBOURS


def _code(piece: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return (piece + 1) * _SHAPES + shape


class WordSequence(NamedTuple):
    """A text as the codes of its whole words, and the places in it of each row."""

    codes: np.ndarray
    """(codes,), ascending: (piece + 1) * shapes + shape."""
    sequence: np.ndarray
    """(words,): each word's place in `codes`, and EDGE where a sentence ends."""
    found: Occurrences
    """An entry's own columns are the word's offset in its string, its shape, its reach, and how
    many more words it has, if it is a phrase.
    """

    @classmethod
    def of(
        cls,
        text: StringText,
        tables: StringTables,
        word_rows: np.ndarray,
        reach: int,
        phrases: PhraseUses,
        phrase_rows: np.ndarray,
    ) -> "WordSequence":
        """Expand a text of numbered strings into its whole words.

        `word_rows` has the row of each word of `tables`, and `phrase_rows` of each use, or NONE.
        """
        words, is_whole = tables.words, tables.words[:, ROLE] != PART
        codes, numbered = _neighbour_codes(tables)
        wholes_before = np.r_[0, is_whole.cumsum()].astype(np.int32)
        whole_edges = wholes_before[tables.word_edges]
        sequence, edges, places = text.expanded(
            whole_edges, numbered[is_whole], EDGE, len(phrase_rows)
        )
        # A part takes the place of its whole word, and has no neighbours.
        offsets = wholes_before[1:] - 1 - spread(whole_edges[:-1], tables.word_edges)
        found = Occurrences.of_rows(
            word_rows,
            max(word_rows.max(initial=NONE), phrase_rows.max(initial=NONE)) + 1,
            places,
            spread(edges[:-1], tables.word_edges),
            spread(edges[1:], tables.word_edges),
            offsets,
            words[:, SHAPE],
            is_whole * np.int32(reach),
            np.zeros_like(word_rows),
        )
        starts, more_words = phrases.spans(whole_edges, offsets, offsets)
        zeros, shapes = np.zeros_like(starts), words[phrases.first_words, SHAPE]
        found = found.with_others(phrase_rows, starts, zeros, shapes, zeros + reach, more_words)
        return cls(codes, sequence, found)


def count_neighbours(words: WordSequence, reach: int) -> RowSource:
    """Return a source of rows that count, unweighted, each word's shapes and neighbours."""
    codes, sequence, found = words
    slots = 2 * reach + 1
    most_nonzeros = np.minimum(found.frequencies(), len(codes)) * slots

    def count(rows: range) -> Block:
        size = int(most_nonzeros[rows.start : rows.stop].sum())
        block = _count(sequence, found.rows(rows), reach, len(codes) * slots, size)
        # Sorting numbers is several times as fast as `argsort`, and grouping keeps their order.
        by_column = np.sort(block.columns.astype(np.int64) << 32 | np.arange(len(block.values)))
        by_column &= 2**32 - 1
        order = by_column[group_by_row(block.row_numbers()[by_column], block.height)[1]]
        code, slot = np.divmod(block.columns[order], slots)
        columns = codes[code] * _SLOTS + (slot + MAX_NEIGHBOURS - reach)
        return Block(block.indptr, columns, block.values[order])

    return count


def _neighbour_codes(tables: StringTables) -> tuple[np.ndarray, np.ndarray]:
    """Return the words' distinct neighbour codes, ascending, and each word's place in those."""
    words = tables.words
    is_break = words[:, ROLE] == BREAK
    is_one_piece = (words[:, FIRST] == words[:, LAST]) & ~is_break
    first_pieces = spread(tables.piece_edges[:-1], tables.word_edges) + words[:, FIRST]
    pieces = np.full(len(words), NONE, np.int32)
    pieces[is_one_piece] = tables.pieces[first_pieces[is_one_piece]]
    own = _code(pieces, np.where(is_break, EDGE, words[:, SHAPE]))
    # The bare shapes come first, so that each keeps its own number.
    is_used = np.zeros(own.max(initial=_SHAPES) + 1, bool)
    is_used[:_SHAPES] = is_used[own] = True
    return np.flatnonzero(is_used), (is_used.cumsum(dtype=np.int32) - 1)[own]


@compiled()
def _count(sequence: np.ndarray, found: Occurrences, reach: int, width: int, size: int) -> Block:
    """Count the shapes and neighbours of each row of `found`.

    Columns come in no order, with 2 * `reach` + 1 to a code.

    sequence, found: as in a `WordSequence`.
    """
    edges, entries, places = found
    indptr, slots = np.zeros(len(edges), np.int64), 2 * reach + 1
    columns, counts = np.empty(size + 1, np.int32), np.empty(size, np.int64)
    # Far wider than any row is long, so a row lists the columns that it touches.
    sums, filled = np.zeros(width, np.int32), 0
    for row in range(len(edges) - 1):
        for entry in range(edges[row], edges[row + 1]):
            offset, shape, own_reach = entries[entry, 2], entries[entry, 3], entries[entry, 4]
            for occurrence in range(entries[entry, BEGIN], entries[entry, END]):
                coming = places[np.uint64(min(occurrence + _PREFETCH_DISTANCE, len(places) - 1))]
                prefetch_address(np.int64(sequence.ctypes.data) + 4 * np.int64(coming))
                at = places[np.uint64(occurrence)] + offset
                # At a sentence's start, a capital says nothing about the word.
                if sequence[np.uint64(at - 1)] != EDGE:
                    filled = _note(sums, columns, filled, shape * slots + reach)
                for direction in (-1, 1):
                    edge = at + (direction > 0) * entries[entry, 5]
                    for distance in range(1, own_reach + 1):
                        code = sequence[np.uint64(edge + direction * distance)]
                        column = code * slots + reach + direction * distance
                        filled = _note(sums, columns, filled, column)
                        if code == EDGE:
                            break
        for at in range(indptr[row], filled):
            counts[at], sums[columns[at]] = sums[columns[at]], 0
        indptr[row + 1] = filled
    return Block(indptr, columns[:filled], counts[:filled])


@compiled(inline="always")
def _note(sums: np.ndarray, columns: np.ndarray, filled: int, column: int) -> int:
    """Count a column, and list it if it is new to the row."""
    columns[np.uint64(filled)] = column
    sums[np.uint64(column)] += 1
    return filled + int(sums[np.uint64(column)] == 1)
