"""Stored counts of text as a solver sees them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from satweedie.counts.store.reader import Store
from satweedie.counts.store.tables import NEIGHBOURS
from satweedie.counts.summed_rows import RowRecords, read_weights, read_windows
from satweedie.matrices.adding import add_rows
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import TRANSFORMS, Rows
from satweedie.recipe.columns import TextColumns
from satweedie.runtime.compiling import compiled


@dataclass(frozen=True)
class TextReader:
    """A reader of transformed counts, which leaves out the pieces below the minimum count."""

    store: Store
    columns: TextColumns
    transform: str

    def rows(self, stored: Sequence[RowRecords]) -> Rows:
        return Rows(len(stored), lambda start, stop: self._read(stored[start:stop]))

    def _read(self, stored: Sequence[RowRecords]) -> Block:
        store, columns = self.store, self.columns
        if len(columns.features):
            windows, neighbours = read_windows(store, stored), self._neighbours(stored)
            block = _interleave(windows, neighbours, columns.of_pieces, columns.units)
        else:
            block = read_weights(store, stored)
        return block._replace(values=TRANSFORMS[self.transform](block.values))

    def _neighbours(self, stored: Sequence[RowRecords]) -> Block:
        targets = [at for at, row in enumerate(stored) for _ in row.records]
        records = [record for row in stored for record in row.records]
        placed = self.columns.place_neighbours(self.store.read_rows(NEIGHBOURS, records))
        return add_rows([(targets, placed)], len(stored), len(self.columns.ids))


@compiled()
def _interleave(
    windows: Block, neighbours: Block, of_pieces: np.ndarray, units: np.ndarray
) -> Block:
    """Merge window and neighbour counts into one float32 block, in the fit's columns and units.

    windows: (rows, vocabulary), as stored.
    neighbours: (rows, columns), whole counts in the fit's columns.
    of_pieces: (kept pieces,), each one's column.
    units: (columns,), what a stored 1 is worth.
    """
    indptr, pieces, counts = windows
    other_indptr, other_columns, other_counts = neighbours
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
    return Block(new_indptr, columns[:filled], values[:filled])
