"""Counting pairs of words on the two sides of a short connector, such as "cats and dogs".

Most short words connect nothing, but only the whole corpus tells which do, so all are counted. The
two words have one shape, and at least one is a single piece. A pair is stored once: in the row of
its first word, unless only that one is a single piece.
"""

from typing import NamedTuple

import numpy as np

from satweedie.counts.neighbours import WordSequence
from satweedie.counts.occurrences import BEGIN, END, Occurrences
from satweedie.counts.store.pair_columns import candidate_connectors
from satweedie.counts.store.segments import RowSource
from satweedie.matrices.block import Block
from satweedie.runtime.cache_hints import prefetch_address
from satweedie.runtime.compiling import compiled
from satweedie.tokens.shapes import EDGE, SHAPES
from satweedie.tokens.word_locator import NONE
from satweedie.tokens.wordpiece import WordPiece

_CONNECTING_SHAPES = [SHAPES.index(name) for name in ("xx", "uncased", "mark")]
_MARK = SHAPES.index("mark")
_PREFETCH_DISTANCE = 8


class _Roles(NamedTuple):
    """What each code of a sequence can be in a pair. All are (codes,), and NONE where it cannot."""

    first_column: np.ndarray
    """As a connector."""
    piece: np.ndarray
    shape: np.ndarray


def count_pairs(words: WordSequence, wordpiece: WordPiece, countable: np.ndarray) -> RowSource:
    """Return a source of rows that count each word's pairs, with the columns of `Pairs`."""
    piece_count, candidates = len(countable), candidate_connectors(wordpiece)
    pieces, shapes = np.divmod(words.codes, len(SHAPES))
    pieces = np.where(np.r_[False, countable][pieces], pieces - 1, NONE)
    first_columns = np.full(piece_count + 1, NONE)
    first_columns[candidates] = 2 * piece_count * np.arange(len(candidates))
    roles = _Roles(
        first_column=np.where(np.isin(shapes, _CONNECTING_SHAPES), first_columns[pieces], NONE),
        piece=pieces,
        shape=np.where(np.isin(shapes, [_MARK, EDGE]), NONE, shapes),
    )
    roles = _Roles(*(own.astype(np.int32) for own in roles))
    frequencies = words.found.frequencies()

    def count(rows: range) -> Block:
        most = 2 * int(frequencies[rows.start : rows.stop].sum())
        cells = _pair_cells(words.sequence, words.found.rows(rows), roles, piece_count, most)
        cells.sort()
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        indptr = np.searchsorted(cells[firsts] >> 32, np.arange(len(rows) + 1))
        return Block(indptr, cells[firsts] % 2**32, np.diff(firsts, append=len(cells)))

    return count


@compiled()
def _pair_cells(
    sequence: np.ndarray, found: Occurrences, roles: _Roles, piece_count: int, most: int
) -> np.ndarray:
    """Return each occurrence of a pair as its row << 32 | its column.

    sequence, found: as in a `WordSequence`.
    """
    edges, entries, places = found
    cells, filled = np.empty(most, np.int64), 0
    for row in range(len(edges) - 1):
        for entry in range(edges[row], edges[row + 1]):
            offset, shape, is_whole = entries[entry, 2], entries[entry, 3], entries[entry, 4] > 0
            is_phrase = entries[entry, 5] > 0
            if not is_whole or is_phrase or shape == _MARK:
                continue
            for occurrence in range(entries[entry, BEGIN], entries[entry, END]):
                coming = places[np.uint64(min(occurrence + _PREFETCH_DISTANCE, len(places) - 1))]
                prefetch_address(np.int64(sequence.ctypes.data) + 4 * np.int64(coming))
                at = places[np.uint64(occurrence)] + offset
                for is_before in range(1 + (roles.piece[sequence[np.uint64(at)]] == NONE)):
                    step = 1 - 2 * is_before
                    # A connector is no border, so a word lies beyond it.
                    first_column = roles.first_column[sequence[np.uint64(at + step)]]
                    if first_column == NONE:
                        continue
                    other = sequence[np.uint64(at + 2 * step)]
                    if roles.shape[other] == shape and roles.piece[other] != NONE:
                        column = first_column + is_before * piece_count + roles.piece[other]
                        cells[filled] = row << 32 | column
                        filled += 1
    return cells[:filled]
