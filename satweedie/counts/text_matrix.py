"""Stored counts of text as a solver sees them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from satweedie.counts.store import Store
from satweedie.counts.text_columns import TextColumns
from satweedie.counts.text_rows import NO_ROW, Stored, stored_pieces
from satweedie.matrices.adding import add_rows
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import TRANSFORMS, Matrix, Rows


@dataclass(frozen=True)
class TextReader:
    """Gives transformed counts, without the pieces below the minimum count."""

    store: Store
    columns: TextColumns
    transform: str
    dtype: type = np.float32

    def rows(self, stored: Sequence[Stored], cache_bytes: int = 0) -> Rows:
        return Rows(len(stored), lambda start, stop: self._read(stored[start:stop]), cache_bytes)

    def symmetric_matrix(self, cache_bytes: int = 0) -> Matrix:
        """The paper's counts, of pieces around pieces."""
        rows = self.rows(stored_pieces(self.store), cache_bytes)
        return Matrix(rows, rows, by_frequency=True)

    def _read(self, stored: Sequence[Stored]) -> Block:
        store, columns = self.store, self.columns
        records = [(at, record) for at, row in enumerate(stored) for record in row.records]
        windows = self._windows(stored, records)
        if not len(columns.features):
            block = windows.narrowed(store.width)
            values = np.divide(block.values, store.scale, dtype=self.dtype)
        else:
            around = store.read_rows("neighbours", [record for _, record in records])
            placed = [at for at, _ in records], columns.place_neighbours(around)
            neighbours = add_rows([placed], len(stored), len(columns.ids))
            block = Block(*_interleave(*windows, *neighbours, columns.of_pieces, columns.units))
            values = block.values.astype(self.dtype, copy=False)
        return block._replace(values=TRANSFORMS[self.transform](values))

    def _windows(self, stored: Sequence[Stored], records: list[tuple[int, int]]) -> Block:
        store = self.store
        pieces = [(at, row.piece) for at, row in enumerate(stored) if row.piece != NO_ROW]
        parts = [
            ([at for at, _ in pairs], store.read_rows(table, [n for _, n in pairs]))
            for table, pairs in ((store.word_table.rows, records), ("matrix", pieces))
            if pairs
        ]
        return add_rows(parts, len(stored), len(store.vocabulary))


def piece_matrix(store: Store, transform: str, dtype: type = np.float32) -> Matrix:
    return TextReader(store, TextColumns.pieces(store), transform, dtype).symmetric_matrix()


@njit(cache=True, nogil=True)
def _interleave(
    indptr: np.ndarray,
    pieces: np.ndarray,
    counts: np.ndarray,
    other_indptr: np.ndarray,
    other_columns: np.ndarray,
    other_counts: np.ndarray,
    of_pieces: np.ndarray,
    units: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows and neighbours as one block, in the fit's columns and units."""
    size, new_indptr = len(pieces) + len(other_columns), np.zeros_like(indptr)
    columns, values = np.empty(size, np.int32), np.empty(size, np.float32)
    filled, one = np.uint64(0), np.uint64(1)
    for row in range(len(indptr) - 1):
        other, other_end = other_indptr[row], other_indptr[row + 1]
        limit = other_columns[other] if other < other_end else len(units)
        # One turn past the row's end lets the last neighbours out.
        for at in range(indptr[row], indptr[row + 1] + 1):
            is_kept = at < indptr[row + 1] and pieces[np.uint64(at)] < len(of_pieces)
            column = of_pieces[np.uint32(pieces[np.uint64(at)])] if is_kept else len(units)
            while limit < column:
                columns[filled] = limit
                values[filled] = np.float32(other_counts[other]) * units[limit]
                filled, other = filled + one, other + 1
                limit = other_columns[other] if other < other_end else len(units)
            if not is_kept:
                break
            columns[filled] = column
            values[filled] = np.float32(counts[np.uint64(at)]) * units[np.uint32(column)]
            filled += one
        new_indptr[row + 1] = filled
    return new_indptr, columns[:filled], values[:filled]
