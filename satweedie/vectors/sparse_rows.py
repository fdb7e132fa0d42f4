"""A sparse matrix for look-ups, which must work where SciPy is not installed."""

from typing import NamedTuple, Self

import numpy as np

_CELLS_AT_ONCE = 2**15


class SparseRows(NamedTuple):
    """A matrix in SciPy's CSR layout. A cell may be listed twice, and then adds up."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray, columns: np.ndarray, height: int) -> Self:
        order = np.lexsort((columns, rows))
        return cls(values[order], columns[order], rows[order].searchsorted(np.arange(height + 1)))

    @classmethod
    def counting(cls, rows: np.ndarray, columns: np.ndarray, height: int) -> Self:
        """Return how often each cell is named, in float32."""
        cells, counts = np.unique(rows.astype(np.int64) << 32 | columns, return_counts=True)
        indptr = cells.searchsorted(np.arange(height + 1) << 32)
        return cls(counts.astype(np.float32), cells % 2**32, indptr)

    def rows(self, start: int, stop: int) -> "SparseRows":
        edges = self.indptr[start : stop + 1]
        cells = slice(edges[0], edges[-1])
        return SparseRows(self.data[cells], self.indices[cells], edges - edges[0])

    def __matmul__(self, dense: np.ndarray) -> np.ndarray:
        height = len(self.indptr) - 1
        # For a few cells, importing SciPy would take longer than it saves.
        if len(self.data) > _CELLS_AT_ONCE:
            try:
                from scipy.sparse import csr_matrix

                return csr_matrix(tuple(self), (height, len(dense))) @ dense
            except ImportError:
                pass
        totals = np.zeros((height, *dense.shape[1:]), np.result_type(self.data, dense))
        # One cell of every row at a time adds up in SciPy's order, and so rounds as it does.
        sizes = np.diff(self.indptr)
        order = np.argsort(-sizes, kind="stable")
        for step, count in enumerate(
            np.searchsorted(-sizes[order], -np.arange(sizes.max(initial=0)))
        ):
            cells = self.indptr[order[:count]] + step
            totals[order[:count]] += (dense[self.indices[cells]].T * self.data[cells]).T
        return totals
