"""A word's immediate neighbours, side by side, and the shapes that it is itself written in.

A neighbour is known by its shape, and by its piece if it has only one. That needs no list of
words, so every shard numbers these columns alike.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from satweedie.corpus.lexicon import BREAK, FIRST, LAST, NONE, PART, ROLE, SHAPE, Tables
from satweedie.corpus.shapes import EDGE, SHAPES
from satweedie.files.limits import MAX_NEIGHBOURS
from satweedie.matrices.block import Block
from satweedie.runtime.cache_hints import prefetch_address

# A slot is an offset from the word plus MAX_NEIGHBOURS, so the middle one is its own shape.
_SLOTS, _SHAPES = 2 * MAX_NEIGHBOURS + 1, len(SHAPES)
_PREFETCH_DISTANCE = 8


class Features(NamedTuple):
    """What stored column numbers mean. The piece is NONE for a shape alone."""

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
    """`words` holds the text's whole words and sentence edges, as places in `codes`.

    Occurrence k is, or is a part of, `words[abs(places[k])]`; a part's place is negative.
    """

    codes: np.ndarray
    words: np.ndarray
    places: np.ndarray
    shapes: np.ndarray

    @classmethod
    def of(
        cls,
        strings: np.ndarray,
        centres: range,
        tables: Tables,
        first_pieces: np.ndarray,
        word_rows: np.ndarray,
        edges: np.ndarray,
    ) -> "WordSequence":
        words = tables.words
        is_break = words[:, ROLE] == BREAK
        is_one_piece = (words[:, FIRST] == words[:, LAST]) & ~is_break
        pieces = np.full(len(words), NONE)
        pieces[is_one_piece] = tables.pieces[first_pieces[is_one_piece]]
        own = _code(pieces, np.where(is_break, EDGE, words[:, SHAPE]))
        # The bare shapes come first, so that each keeps its own number.
        codes, numbered = np.unique(np.r_[:_SHAPES, own], return_inverse=True)
        centred = strings, centres.start, centres.stop
        return cls(
            codes,
            *_line_up(*centred, tables.word_edges, words, numbered[_SHAPES:], word_rows, edges),
        )


def count_neighbours(sequence: WordSequence, edges: np.ndarray, reach: int) -> Block:
    """Rows of whole counts, for the occurrences between consecutive `edges`."""
    width = len(sequence.codes) * _SLOTS
    size = int(np.minimum(np.diff(edges) * (2 * reach + 1), width).sum())
    indptr, columns, counts = _count(*sequence[1:], edges, reach, width, size)
    code, slot = np.divmod(columns, _SLOTS)
    return Block(indptr, sequence.codes[code] * _SLOTS + slot, counts)


@njit(cache=True, nogil=True)
def _line_up(
    strings: np.ndarray,
    start: int,
    stop: int,
    word_edges: np.ndarray,
    words: np.ndarray,
    codes: np.ndarray,
    word_rows: np.ndarray,
    edges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    length = 2
    for string in strings:
        length += word_edges[string + 1] - word_edges[string]
    sequence = np.full(length, EDGE, np.int32)
    places, shapes = np.empty(edges[-1], np.int32), np.empty(edges[-1], np.uint8)
    free, at = edges[:-1].copy(), 0
    for place, string in enumerate(strings):
        for word in range(word_edges[string], word_edges[string + 1]):
            is_part, row = words[word, ROLE] == PART, word_rows[word]
            if not is_part:
                at += 1
                sequence[at] = codes[word]
            if start <= place < stop and row >= 0:
                places[free[row]], shapes[free[row]] = -at if is_part else at, words[word, SHAPE]
                free[row] += 1
    return sequence, places, shapes


@njit(cache=True, nogil=True)
def _count(
    words: np.ndarray,
    places: np.ndarray,
    shapes: np.ndarray,
    edges: np.ndarray,
    reach: int,
    width: int,
    size: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    indptr = np.zeros(len(edges), np.int64)
    columns, counts = np.empty(size, np.int32), np.empty(size, np.int64)
    # Far wider than any row is long, so a row lists the columns that it touches.
    sums, found = np.zeros(width, np.int64), np.empty(_SLOTS, np.int64)
    filled = 0
    for row in range(len(edges) - 1):
        for occurrence in range(edges[row], edges[row + 1]):
            coming = abs(places[min(occurrence + _PREFETCH_DISTANCE, len(places) - 1)])
            prefetch_address(np.int64(words.ctypes.data) + coming * words.itemsize)
            for n in range(_features(words, places[occurrence], shapes[occurrence], reach, found)):
                if not sums[found[n]]:
                    columns[filled] = found[n]
                    filled += 1
                sums[found[n]] += 1
        columns[indptr[row] : filled].sort()
        for at in range(indptr[row], filled):
            counts[at], sums[columns[at]] = sums[columns[at]], 0
        indptr[row + 1] = filled
    return indptr, columns[:filled], counts[:filled]


@njit(cache=True, nogil=True, inline="always")
def _features(words: np.ndarray, place: int, shape: int, reach: int, found: np.ndarray) -> int:
    """Write the columns of one occurrence into `found`, and return how many there are."""
    at, count = abs(place), 0
    # At a sentence's start, a capital says nothing about the word.
    if words[at - 1] != EDGE:
        found[0], count = np.int64(shape) * _SLOTS + MAX_NEIGHBOURS, 1
    for direction in (-1, 1):
        for distance in range(1, reach + 1 if place > 0 else 1):
            code = words[at + direction * distance]
            found[count] = code * _SLOTS + MAX_NEIGHBOURS + direction * distance
            count += 1
            if code == EDGE:
                break
    return count
