"""The compiled loops of fused.py. tweedie/distribution.py has the same equations in torch.

Each takes a block's products w . w~, its biases, the fixed side's biases (`offsets`), its
nonzeros, and p. They leave out the dispersion, which is one constant here.
"""

import numpy as np
from numba import njit

from satweedie.fit.fast.simd import FAST, exp, f32, store, widen
from satweedie.fit.regressions import MAX_RISE, SHORTENING, SHORTENINGS

_kernel = njit(cache=True, nogil=True, fastmath=FAST, error_model="numpy")


@_kernel
def _terms(
    products: np.ndarray,
    bias: np.float32,
    offsets: np.ndarray,
    columns: np.ndarray,
    y: np.ndarray,
    p: np.float32,
    scratch: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One row's mu^(2-p) in every cell, and its y mu^(1-p) and eta at the nonzeros."""
    dense, sparse, eta = scratch[0], scratch[1, : len(y)], scratch[2, : len(y)]
    two_minus_p, one_minus_p = f32(2) - p, f32(1) - p
    for j in range(len(dense)):
        dense[j] = exp(two_minus_p * (widen(products[j]) + bias + offsets[j]))
    for k in range(len(y)):
        eta[k] = widen(products[columns[k]]) + bias + offsets[columns[k]]
    for k in range(len(y)):
        sparse[k] = y[k] * exp(one_minus_p * eta[k])
    return dense, sparse, eta


@_kernel
def _total(values: np.ndarray) -> np.float32:
    total = f32(0)
    for j in range(len(values)):
        total += values[j]
    return total


@_kernel
def _store_row(values: np.ndarray, cells: np.ndarray) -> np.float32:
    for j in range(len(values)):
        store(cells, j, values[j])
    return _total(values)


@_kernel
def write_gradient(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    all_columns: np.ndarray,
    all_y: np.ndarray,
    p: np.float32,
    out: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """out = mu^(2-p) - y mu^(1-p). Returns each row's sum of that, and of its curvature."""
    sums, weight_sums = np.empty_like(biases), np.empty_like(biases)
    scratch = np.empty((3, len(offsets)), f32)
    for i in range(len(biases)):
        columns, y = all_columns[indptr[i] : indptr[i + 1]], all_y[indptr[i] : indptr[i + 1]]
        dense, sparse, _ = _terms(products[i], biases[i], offsets, columns, y, p, scratch)
        for k in range(len(y)):
            dense[columns[k]] -= sparse[k]
        sums[i] = _store_row(dense, out[i])
        weight_sums[i] = max((2 - p) * sums[i] + _total(sparse), 1e-20)
    return sums, weight_sums


@_kernel
def weigh_shifts(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    all_columns: np.ndarray,
    all_y: np.ndarray,
    p: np.float32,
    shifts: np.ndarray,
    bias_shifts: np.ndarray,
) -> np.ndarray:
    """shifts *= (2-p) mu^(2-p) + (p-1) y mu^(1-p). Returns each row's sum."""
    sums = np.empty_like(biases)
    scratch = np.empty((3, len(offsets)), f32)
    for i in range(len(biases)):
        columns, y = all_columns[indptr[i] : indptr[i + 1]], all_y[indptr[i] : indptr[i + 1]]
        dense, sparse, _ = _terms(products[i], biases[i], offsets, columns, y, p, scratch)
        for k in range(len(y)):
            dense[columns[k]] += (p - f32(1)) / (f32(2) - p) * sparse[k]
        row, bias_shift = shifts[i], bias_shifts[i]
        for j in range(len(dense)):
            dense[j] *= (f32(2) - p) * (widen(row[j]) + bias_shift)
        sums[i] = _store_row(dense, row)
    return sums


@_kernel
def _change(terms: np.ndarray, shifts: np.ndarray, length: np.float32, rate: np.float32) -> float:
    """The sum of terms * (e^(rate * length * shift) - 1) / rate, or its limit at rate 0."""
    total = f32(0)
    if rate == 0:
        for j in range(len(terms)):
            total += terms[j] * shifts[j]
        return float(total * length)
    for j in range(len(terms)):
        total += terms[j] * (exp(rate * length * shifts[j]) - f32(1))
    return float(total / rate)


@_kernel
def search(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    all_columns: np.ndarray,
    all_y: np.ndarray,
    p: np.float32,
    shifts: np.ndarray,
    bias_shifts: np.ndarray,
    slopes: np.ndarray,
    ridge_slopes: np.ndarray,
    ridge_bends: np.ndarray,
    scattered_indptr: np.ndarray,
    scattered_terms: np.ndarray,
    scattered_shifts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The line search of `DenseRegressions.search`, over the block and its scattered cells."""
    lengths, losses = np.zeros_like(biases), np.empty(len(biases))
    scratch = np.empty((5, len(offsets)), f32)
    for i in range(len(biases)):
        columns, y = all_columns[indptr[i] : indptr[i + 1]], all_y[indptr[i] : indptr[i + 1]]
        dense, sparse, eta = _terms(products[i], biases[i], offsets, columns, y, p, scratch)
        shift, sparse_shift = scratch[3], scratch[4, : len(y)]
        row, bias_shift, dense_bend = shifts[i], bias_shifts[i], f32(0)
        for j in range(len(dense)):
            shift[j] = widen(row[j]) + bias_shift
            dense_bend += dense[j] * shift[j] * shift[j]
        for k in range(len(y)):
            sparse_shift[k] = shift[columns[k]]
        own = slice(scattered_indptr[i], scattered_indptr[i + 1])
        far_dense, far_sparse = scattered_terms[0][own], scattered_terms[1][own]
        far_shift = scattered_shifts[own]
        dense_bend += _bend(far_dense, far_shift)
        sparse_bend = _bend(sparse, sparse_shift) + _bend(far_sparse, far_shift)
        losses[i] = _loss(dense, sparse, eta, p)
        losses[i] += _loss(far_dense, far_sparse, scattered_terms[2][own], p)

        bend = (f32(2) - p) * dense_bend - (f32(1) - p) * sparse_bend + ridge_bends[i]
        length = f32(-slopes[i] / bend)
        if not 0 < length < 1e30:
            continue
        length = min(length, f32(MAX_RISE) / max(_highest(shift), _highest(far_shift)))
        for _ in range(SHORTENINGS):
            change = _loss_change(dense, shift, sparse, sparse_shift, length, p)
            change += _loss_change(far_dense, far_shift, far_sparse, far_shift, length, p)
            if change + length * (ridge_slopes[i] + length * ridge_bends[i] / 2) <= 0:
                lengths[i] = length
                losses[i] += change
                break
            length *= f32(SHORTENING)
    return lengths, losses


@_kernel
def _bend(terms: np.ndarray, shifts: np.ndarray) -> np.float32:
    total = f32(0)
    for j in range(len(terms)):
        total += terms[j] * shifts[j] * shifts[j]
    return total


@_kernel
def _loss(dense: np.ndarray, sparse: np.ndarray, eta: np.ndarray, p: np.float32) -> float:
    one_minus_p = f32(1) - p
    sparse_loss = (
        _change(sparse, eta, f32(1), one_minus_p) if p == 1 else _total(sparse) / one_minus_p
    )
    return float(_total(dense)) / (f32(2) - p) - sparse_loss


@_kernel
def _loss_change(
    dense: np.ndarray,
    dense_shift: np.ndarray,
    sparse: np.ndarray,
    sparse_shift: np.ndarray,
    length: np.float32,
    p: np.float32,
) -> float:
    rise = _change(dense, dense_shift, length, f32(2) - p)
    return rise - _change(sparse, sparse_shift, length, f32(1) - p)


@_kernel
def _highest(values: np.ndarray) -> np.float32:
    """The largest value, if positive. Positive floats order as their bits do, which vectorises."""
    bits, highest = values.view(np.int32), np.int32(1 << 23)
    for j in range(len(bits)):
        highest = max(highest, bits[j])
    return np.int32(highest).view(f32)
