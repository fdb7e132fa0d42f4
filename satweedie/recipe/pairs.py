"""Reading the stored pairs of words around a connector, such as "and", as rows of a fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satweedie.counts.frequent_words import words_of_one_piece
from satweedie.counts.store.pair_columns import Pairs, candidate_connectors
from satweedie.counts.store.reader import Store
from satweedie.counts.store.tables import PAIRS
from satweedie.recipe.rows import TextRows
from satweedie.tokens.word_locator import NONE

# Records are read in batches with about so many occurrences. Each may give two pairs.
_OCCURRENCES_AT_ONCE = 2**21
# Roughly what a billion words give. Beyond that, the rarest pairs would take gigabytes.
_MOST_PAIRS = 12_000_000


class PairCounts(NamedTuple):
    """How often a connector stands between the words of rows `first` and `second`, in that order.

    All have shape (pairs,).
    """

    first: np.ndarray
    connector: np.ndarray
    second: np.ndarray
    times: np.ndarray

    def where(self, is_kept: np.ndarray) -> "PairCounts":
        return PairCounts(*(column[is_kept] for column in self))


class PairReader:
    """A reader of the stored pairs that gives both words as row numbers of the fit."""

    def __init__(self, store: Store, rows: TextRows) -> None:
        self._store, self._piece_count = store, len(store.wordpiece.pieces)
        words = np.flatnonzero(rows.is_word).tolist()
        row_of = {record: row for row in words for record in rows.stored[row].records}
        self._records = np.array(sorted(row_of), np.int64)
        self._owners = np.array([row_of[record] for record in self._records.tolist()], np.int32)
        self._frequencies = rows.frequencies
        # A piece may be written in several ways, and stands for the commonest.
        self._word_of_piece = np.full(self._piece_count, NONE, np.int32)
        for piece, records in zip(store.vocabulary.pieces, words_of_one_piece(store), strict=True):
            own = [row_of[record] for record in records if record in row_of]
            self._word_of_piece[piece] = max(own, key=rows.frequencies.__getitem__, default=NONE)
        candidates = self._word_of_piece[candidate_connectors(store.wordpiece)]
        self.connector_frequencies = np.r_[rows.frequencies, 0][candidates]

    def read(
        self, is_wanted: np.ndarray, keeps: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> PairCounts:
        """Read the pairs of two different rows that are both wanted.

        `keeps` chooses among the connectors. If the pairs are too many, those that were seen least
        often are left out.
        """
        chosen, found, fewest_times = np.flatnonzero(is_wanted[self._owners]), [], 1
        batch = self._frequencies[self._owners[chosen]].cumsum() // _OCCURRENCES_AT_ONCE
        # The extra last entry serves the pieces that are no word.
        is_wanted = np.r_[is_wanted, False]
        for some in np.split(chosen, np.flatnonzero(np.diff(batch)) + 1):
            found.append(self._read(some, is_wanted, keeps, fewest_times))
            while sum(len(own.times) for own in found) > _MOST_PAIRS:
                fewest_times += 1
                found = [own.where(own.times >= fewest_times) for own in found]
        return PairCounts(*map(np.concatenate, zip(*found, strict=True)))

    def _read(
        self,
        some: np.ndarray,
        is_wanted: np.ndarray,
        keeps: Callable[[np.ndarray], np.ndarray] | None,
        fewest_times: int,
    ) -> PairCounts:
        block = self._store.read_rows(PAIRS, self._records[some])
        is_kept = block.values >= fewest_times
        if keeps:
            is_kept &= keeps(block.columns // (2 * self._piece_count))
        block = block.where(is_kept)
        pairs = Pairs.of(block.columns, self._piece_count)
        own, other = self._owners[some][block.row_numbers()], self._word_of_piece[pairs.piece]
        first, second = np.where(pairs.is_before, [other, own], [own, other])
        found = PairCounts(first, pairs.connector, second, block.values)
        return found.where(is_wanted[other] & (own != other))
