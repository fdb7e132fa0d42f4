"""Nonzeros outside the columns of a dense product, taken one by one in compiled loops.

Their cost grows with their number, and not with the number of columns that they are spread over.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numba import njit
from torch import Tensor

from satweedie.fit.fast.simd import FAST, as_array, entry, exp, f32, scratch
from satweedie.matrices.block import Block
from satweedie.runtime.lanes import LANES, add_product, read_twice, repeated, summed, write

_kernel = njit(cache=True, nogil=True, fastmath=FAST, error_model="numpy")
_inlined = njit(cache=True, nogil=True, fastmath=FAST, error_model="numpy", inline="always")

# So many cells' vectors stay in the first cache between their two uses.
_CELLS_AT_ONCE = 64
_RUN = 2 * LANES


def padded(vectors: Tensor) -> np.ndarray:
    """In whole runs of 32 numbers, laid out for `read_twice`."""
    runs = torch.nn.functional.pad(vectors, (0, -vectors.shape[1] % _RUN)).unflatten(
        1, (-1, 2, LANES)
    )
    return as_array((runs.mT if runs.dtype == torch.bfloat16 else runs).flatten(1).contiguous())


class Scattered(NamedTuple):
    """`cells` are numbered as the rows of `biases`, and of `vectors`, which are `padded`.

    `powers` and `weights` are as in kernels.py, but have an entry for each cell.
    """

    cells: Block
    vectors: np.ndarray
    biases: np.ndarray
    powers: np.ndarray | None = None
    weights: np.ndarray | None = None

    def add_gradient(
        self,
        coefficients: np.ndarray,
        row_powers: np.ndarray,
        gradient: np.ndarray,
        weight_sums: np.ndarray,
    ) -> np.ndarray:
        """Also adds to `weight_sums`. Returns mu^(2-p), y mu^(1-p) and eta, as (3, cells)."""
        fixed = self.vectors, self.biases, self.powers, self.weights
        return _add_gradient(coefficients, row_powers, *self.cells, *fixed, gradient, weight_sums)

    def curvatures(self, terms: np.ndarray, row_powers: np.ndarray) -> np.ndarray:
        """Each cell's, from what `add_gradient` returned."""
        p = np.repeat(row_powers, np.diff(self.cells.indptr)) + entry(self.powers, ..., 0)
        return (2 - p) * terms[0] + (p - 1) * terms[1]

    def shifts(self, direction: np.ndarray) -> np.ndarray:
        """How far each cell's eta moves along a direction of shape (rows, dim + 1)."""
        return _shifts(direction, self.cells.indptr, self.cells.columns, self.vectors)

    def gather(self, weights: np.ndarray, totals: np.ndarray) -> None:
        """Add each row's weighted sum of its cells' [w~, 1] to `totals`, (rows, dim + 1)."""
        _gather(weights, self.cells.indptr, self.cells.columns, self.vectors, totals)


@_inlined
def _four(at: int, stop: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Four cells share each pass over a row's own vector. At the end, the last is repeated."""
    last = stop - 1
    return (
        np.uint64(at),
        np.uint64(min(at + 1, last)),
        np.uint64(min(at + 2, last)),
        np.uint64(min(at + 3, last)),
    )


@_inlined
def _add_both(total: Any, left: Any, right: Any) -> Any:
    return add_product(add_product(total, left[0], right[0]), left[1], right[1])


@_inlined
def _add_to_both(totals: Any, weight: Any, values: Any) -> Any:
    return add_product(totals[0], weight, values[0]), add_product(totals[1], weight, values[1])


@_inlined
def _write_dots(
    own: np.ndarray,
    vectors: np.ndarray,
    columns: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    size = vectors.shape[1]
    for at in range(start, stop, 4):
        i, j, k, m = _four(at, stop)
        a, b, c, d = columns[i] * size, columns[j] * size, columns[k] * size, columns[m] * size
        first = second = third = fourth = repeated(0)
        for run in range(0, size, _RUN):
            part = read_twice(own, run)
            first = _add_both(first, part, read_twice(vectors, a + run))
            second = _add_both(second, part, read_twice(vectors, b + run))
            third = _add_both(third, part, read_twice(vectors, c + run))
            fourth = _add_both(fourth, part, read_twice(vectors, d + run))
        out[i], out[j], out[k], out[m] = (
            summed(first),
            summed(second),
            summed(third),
            summed(fourth),
        )


@_inlined
def _add_vectors(
    total: np.ndarray,
    vectors: np.ndarray,
    columns: np.ndarray,
    start: int,
    stop: int,
    weights: np.ndarray,
) -> None:
    """`weights[0]` belongs to the cell at `start`."""
    size = vectors.shape[1]
    for at in range(start, stop, 4):
        i, j, k, m = _four(at, stop)
        a, b, c, d = columns[i] * size, columns[j] * size, columns[k] * size, columns[m] * size
        origin = np.uint64(start)
        first = repeated(weights[i - origin])
        second = repeated(weights[j - origin] * f32(j != i))
        third = repeated(weights[k - origin] * f32(k != j))
        fourth = repeated(weights[m - origin] * f32(m != k))
        for run in range(0, size, _RUN):
            part = _add_to_both(read_twice(total, run), first, read_twice(vectors, a + run))
            part = _add_to_both(part, second, read_twice(vectors, b + run))
            part = _add_to_both(part, third, read_twice(vectors, c + run))
            part = _add_to_both(part, fourth, read_twice(vectors, d + run))
            write(total, run, part[0])
            write(total, run + LANES, part[1])


@_kernel
def _add_gradient(
    coefficients: np.ndarray,
    row_powers: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    y: np.ndarray,
    vectors: np.ndarray,
    biases: np.ndarray,
    powers: np.ndarray | None,
    weights: np.ndarray | None,
    gradient: np.ndarray,
    weight_sums: np.ndarray,
) -> np.ndarray:
    terms, dim = scratch(3 * len(y)).reshape(3, len(y)), coefficients.shape[1] - 1
    dense, sparse, eta = terms[0], terms[1], terms[2]
    own, total = np.zeros(vectors.shape[1], f32), np.zeros(vectors.shape[1], f32)
    slopes = scratch(_CELLS_AT_ONCE)
    for i in range(len(indptr) - 1):
        for d in range(dim):
            own[d], total[d] = coefficients[i, d], 0
        bias, row_power, slope_sum, curvature = coefficients[i, dim], row_powers[i], f32(0), f32(0)
        for start in range(indptr[i], indptr[i + 1], _CELLS_AT_ONCE):
            stop = min(start + _CELLS_AT_ONCE, indptr[i + 1])
            _write_dots(own, vectors, columns, start, stop, eta)
            for k in range(np.uint64(start), np.uint64(stop)):
                eta[k] += bias + biases[np.uint32(columns[k])]
            for k in range(np.uint64(start), np.uint64(stop)):
                p, weight = row_power + entry(powers, k, f32(0)), entry(weights, k, f32(1))
                high = weight * exp((f32(2) - p) * eta[k])
                low = weight * y[k] * exp((f32(1) - p) * eta[k])
                dense[k], sparse[k], slopes[k - np.uint64(start)] = high, low, high - low
                slope_sum += high - low
                curvature += (f32(2) - p) * high + (p - f32(1)) * low
            _add_vectors(total, vectors, columns, start, stop, slopes)
        for d in range(dim):
            gradient[i, d] += total[d]
        gradient[i, dim] += slope_sum
        weight_sums[i] += curvature
    return terms


@_kernel
def _shifts(
    direction: np.ndarray, indptr: np.ndarray, columns: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    shifts, dim = np.empty(len(columns), f32), direction.shape[1] - 1
    own = np.zeros(vectors.shape[1], f32)
    for i in range(len(indptr) - 1):
        for d in range(dim):
            own[d] = direction[i, d]
        _write_dots(own, vectors, columns, indptr[i], indptr[i + 1], shifts)
        bias = direction[i, dim]
        for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            shifts[k] += bias
    return shifts


@_kernel
def _gather(
    weights: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    vectors: np.ndarray,
    totals: np.ndarray,
) -> None:
    total, dim = np.zeros(vectors.shape[1], f32), totals.shape[1] - 1
    for i in range(len(indptr) - 1):
        own = weights[indptr[i] : indptr[i + 1]]
        _add_vectors(total, vectors, columns, indptr[i], indptr[i + 1], own)
        for d in range(dim):
            totals[i, d] += total[d]
            total[d] = 0
        totals[i, dim] += own.sum()
