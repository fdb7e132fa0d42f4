"""Nonzeros outside the columns of a dense product, taken one by one.

Their cost grows with their number, and not with the number of columns that they are spread over.
"""

from typing import NamedTuple

import numpy as np
import torch
from numba import njit
from torch import Tensor

from satweedie.fit.fast.simd import FAST, as_array, exp, f32, widen
from satweedie.matrices.block import Block
from satweedie.runtime.cache_hints import prefetch_address

_kernel = njit(cache=True, nogil=True, fastmath=FAST, error_model="numpy")


_LINE_BYTES, _PREFETCH_DISTANCE = 64, 6
# Vectors are padded to a multiple of this, so that their loops have no slow remainder.
_LANES = 64


def padded(vectors: Tensor, dtype: torch.dtype) -> np.ndarray:
    return as_array(torch.nn.functional.pad(vectors, (0, -vectors.shape[1] % _LANES)).to(dtype))


class Scattered(NamedTuple):
    """`cells` are numbered as the rows of `biases`, and of `vectors`, which are `padded`.

    `hidden` lists, as (rows, columns), the same cells where the dense product holds them too.
    """

    cells: Block
    vectors: np.ndarray
    biases: np.ndarray
    hidden: tuple[np.ndarray, np.ndarray]

    @classmethod
    def none(cls, rows: Tensor, dtype: torch.dtype) -> "Scattered":
        nowhere, nothing = np.empty(0, np.int32), np.empty(0, f32)
        cells = Block(np.zeros(len(rows) + 1, np.int64), nowhere, nothing)
        return cls(cells, padded(rows[:0], dtype), nothing, (nowhere, nowhere))

    def predictors(self, coefficients: np.ndarray) -> np.ndarray:
        """w . w~ + b for each cell, from coefficients of shape (rows, dim + 1)."""
        return _predictors(coefficients, self.cells.indptr, self.cells.columns, self.vectors)

    def terms(self, coefficients: np.ndarray, p: np.float32) -> np.ndarray:
        """mu^(2-p), y mu^(1-p) and eta, of shape (3, cells)."""
        return _terms(self.predictors(coefficients), *self.cells[1:], self.biases, p)

    def gather(self, weights: np.ndarray, totals: np.ndarray) -> None:
        """Add each row's weighted sum of its cells' [w~, 1] to `totals`, (rows, dim + 1)."""
        _gather(weights, self.cells.indptr, self.cells.columns, self.vectors, totals)


@njit(cache=True, nogil=True, inline="always")
def _ask_ahead(vectors: np.ndarray, columns: np.ndarray, at: int) -> None:
    coming = columns[min(at + _PREFETCH_DISTANCE, len(columns) - 1)]
    for offset in range(0, vectors.strides[0], _LINE_BYTES):
        prefetch_address(np.int64(vectors.ctypes.data) + coming * vectors.strides[0] + offset)


@_kernel
def _predictors(
    coefficients: np.ndarray, indptr: np.ndarray, columns: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    found, own = np.empty(len(columns), f32), np.zeros(vectors.shape[1], f32)
    for i in range(len(indptr) - 1):
        for d in range(coefficients.shape[1] - 1):
            own[d] = coefficients[i, d]
        for k in range(indptr[i], indptr[i + 1]):
            _ask_ahead(vectors, columns, k)
            column, total = np.uint64(columns[k]), f32(0)
            for d in range(vectors.shape[1]):
                total += own[d] * widen(vectors[column, d])
            found[k] = total + coefficients[i, -1]
    return found


@_kernel
def _terms(
    predictors: np.ndarray, columns: np.ndarray, y: np.ndarray, biases: np.ndarray, p: np.float32
) -> np.ndarray:
    terms = np.empty((3, len(y)), f32)
    dense, sparse, eta = terms[0], terms[1], terms[2]
    for k in range(len(y)):
        eta[k] = predictors[k] + biases[columns[k]]
    for k in range(len(y)):
        dense[k], sparse[k] = exp((f32(2) - p) * eta[k]), y[k] * exp((f32(1) - p) * eta[k])
    return terms


@_kernel
def _gather(
    weights: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    vectors: np.ndarray,
    totals: np.ndarray,
) -> None:
    own = np.zeros(vectors.shape[1], f32)
    for i in range(len(indptr) - 1):
        weight_sum = f32(0)
        for k in range(indptr[i], indptr[i + 1]):
            _ask_ahead(vectors, columns, k)
            column, weight = np.uint64(columns[k]), weights[k]
            for d in range(vectors.shape[1]):
                own[d] += weight * widen(vectors[column, d])
            weight_sum += weight
        for d in range(totals.shape[1] - 1):
            totals[i, d] += own[d]
            own[d] = 0
        totals[i, -1] += weight_sum
