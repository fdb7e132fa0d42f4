"""The compiled loops of fused.py. tweedie/distribution.py has the same equations in torch.

Each takes a block's products w . w~, its biases, the fixed side's biases (`offsets`), its
nonzeros, which lie in the first `counted` columns, and p. They leave out the dispersion, which is
one constant here. A row's counts are spread out in full, since that vectorises and picking out
their cells does not.
"""

import numpy as np
from numba import njit

from satweedie.fit.fast.simd import FAST, exp, f32, store, widen
from satweedie.fit.regressions import MAX_RISE, SHORTENING, SHORTENINGS

_kernel = njit(cache=True, nogil=True, fastmath=FAST, error_model="numpy")
# Positive floats order as their bits do, and a maximum of integers vectorises.
_LEAST_BITS = np.int32(1 << 23)


@_kernel
def _spread_counts(columns: np.ndarray, y: np.ndarray, counts: np.ndarray) -> None:
    for j in range(len(counts)):
        counts[j] = 0
    for k in range(len(y)):
        counts[columns[k]] = y[k]


@_kernel
def write_gradient(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    y: np.ndarray,
    counted: int,
    p: np.float32,
    out: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """out = mu^(2-p) - y mu^(1-p). Returns each row's sum of that, and of its curvature."""
    sums, weight_sums = np.empty_like(biases), np.empty_like(biases)
    counts, two_minus_p, one_minus_p = np.empty(counted, f32), f32(2) - p, f32(1) - p
    for i in range(len(biases)):
        _spread_counts(columns[indptr[i] : indptr[i + 1]], y[indptr[i] : indptr[i + 1]], counts)
        row, slopes, bias, dense_sum, sparse_sum = products[i], out[i], biases[i], f32(0), f32(0)
        for j in range(counted):
            eta = widen(row[j]) + bias + offsets[j]
            dense, sparse = exp(two_minus_p * eta), counts[j] * exp(one_minus_p * eta)
            store(slopes, j, dense - sparse)
            dense_sum += dense
            sparse_sum += sparse
        for j in range(np.uint64(counted), np.uint64(len(row))):
            dense = exp(two_minus_p * (widen(row[j]) + bias + offsets[j]))
            store(slopes, j, dense)
            dense_sum += dense
        sums[i] = dense_sum - sparse_sum
        weight_sums[i] = max(two_minus_p * dense_sum - one_minus_p * sparse_sum, 1e-20)
    return sums, weight_sums


@_kernel
def weigh_shifts(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    y: np.ndarray,
    counted: int,
    p: np.float32,
    shifts: np.ndarray,
    bias_shifts: np.ndarray,
) -> np.ndarray:
    """shifts *= (2-p) mu^(2-p) + (p-1) y mu^(1-p). Returns each row's sum."""
    sums, counts = np.empty_like(biases), np.zeros(len(offsets), f32)
    two_minus_p, one_minus_p = f32(2) - p, f32(1) - p
    for i in range(len(biases)):
        own = slice(indptr[i], indptr[i + 1])
        _spread_counts(columns[own], y[own], counts[:counted])
        row, shift, bias, bias_shift, total = (
            products[i],
            shifts[i],
            biases[i],
            bias_shifts[i],
            f32(0),
        )
        for j in range(len(row)):
            eta = widen(row[j]) + bias + offsets[j]
            dense, sparse = exp(two_minus_p * eta), counts[j] * exp(one_minus_p * eta)
            weighted = (two_minus_p * dense - one_minus_p * sparse) * (widen(shift[j]) + bias_shift)
            store(shift, j, weighted)
            total += weighted
        sums[i] = total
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
    columns: np.ndarray,
    y: np.ndarray,
    counted: int,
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
    dense, shift = np.empty(len(offsets), f32), np.empty(len(offsets), f32)
    sparse = np.empty(counted, f32)
    all_dense, all_sparse, all_eta = scattered_terms[0], scattered_terms[1], scattered_terms[2]
    two_minus_p, one_minus_p = f32(2) - p, f32(1) - p
    for i in range(len(biases)):
        _spread_counts(columns[indptr[i] : indptr[i + 1]], y[indptr[i] : indptr[i + 1]], sparse)
        row, moves, bias, bias_shift = products[i], shifts[i], biases[i], bias_shifts[i]
        own = slice(scattered_indptr[i], scattered_indptr[i + 1])
        far_dense, far_sparse, far_shift = all_dense[own], all_sparse[own], scattered_shifts[own]
        far_eta, highest = all_eta[own], _LEAST_BITS
        dense_sum = dense_bend = sparse_sum = sparse_bend = poisson_sum = f32(0)
        for j in range(len(dense)):
            term = exp(two_minus_p * (widen(row[j]) + bias + offsets[j]))
            move = widen(moves[j]) + bias_shift
            dense[j], shift[j], highest = term, move, max(highest, f32(move).view(np.int32))
            dense_sum += term
            dense_bend += term * move * move
        for j in range(counted):
            eta = widen(row[j]) + bias + offsets[j]
            term = sparse[j] = sparse[j] * exp(one_minus_p * eta)
            sparse_sum += term
            sparse_bend += term * shift[j] * shift[j]
            poisson_sum += term * eta
        for k in range(len(far_shift)):
            move = far_shift[k]
            highest = max(highest, f32(move).view(np.int32))
            dense_sum += far_dense[k]
            dense_bend += far_dense[k] * move * move
            sparse_sum += far_sparse[k]
            sparse_bend += far_sparse[k] * move * move
            poisson_sum += far_sparse[k] * far_eta[k]
        sparse_loss = float(poisson_sum) if p == 1 else float(sparse_sum) / one_minus_p
        losses[i] = float(dense_sum) / two_minus_p - sparse_loss

        bend = two_minus_p * dense_bend - one_minus_p * sparse_bend + ridge_bends[i]
        length = f32(-slopes[i] / bend)
        if not 0 < length < 1e30:
            continue
        length = min(length, f32(MAX_RISE) / np.int32(highest).view(f32))
        for _ in range(SHORTENINGS):
            change = _loss_change(dense, sparse, shift, length, p)
            change += _loss_change(far_dense, far_sparse, far_shift, length, p)
            if change + length * (ridge_slopes[i] + length * ridge_bends[i] / 2) <= 0:
                lengths[i] = length
                losses[i] += change
                break
            length *= f32(SHORTENING)
    return lengths, losses


@_kernel
def _loss_change(
    dense: np.ndarray, sparse: np.ndarray, shift: np.ndarray, length: np.float32, p: np.float32
) -> float:
    return _change(dense, shift, length, f32(2) - p) - _change(sparse, shift, length, f32(1) - p)
