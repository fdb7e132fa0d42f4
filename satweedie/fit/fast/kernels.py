"""The compiled loops of fused.py. tweedie/distribution.py has the same equations in torch.

Each takes a block's products w . w~, its biases, the fixed side's biases (`offsets`), and its
nonzeros, which lie in the first `counted` columns. A row's counts are spread out in full, since
that vectorises and picking out their cells does not.

A cell's p is its row's entry of `row_powers` plus its column's of `powers`, and its terms are
multiplied by its column's entry of `weights`. Where those two are None, the loops are compiled
without them. A row's own dispersion is left to the caller.
"""

import numpy as np
from numba import njit

from satweedie.fit.fast.simd import FAST, entry, exp, f32, scratch, store, widen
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
    row_powers: np.ndarray,
    powers: np.ndarray | None,
    weights: np.ndarray | None,
    out: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """out = mu^(2-p) - y mu^(1-p). Returns each row's sum of that, and of its curvature."""
    sums, curvatures, counts = np.empty_like(biases), np.empty_like(biases), scratch(counted)
    for i in range(len(biases)):
        _spread_counts(columns[indptr[i] : indptr[i + 1]], y[indptr[i] : indptr[i + 1]], counts)
        row, slopes, bias, row_power = products[i], out[i], biases[i], row_powers[i]
        total = curvature = f32(0)
        for j in range(counted):
            eta, p = widen(row[j]) + bias + offsets[j], row_power + entry(powers, j, f32(0))
            weight = entry(weights, j, f32(1))
            dense = weight * exp((f32(2) - p) * eta)
            sparse = weight * counts[j] * exp((f32(1) - p) * eta)
            store(slopes, j, dense - sparse)
            total += dense - sparse
            curvature += (f32(2) - p) * dense + (p - f32(1)) * sparse
        for k in range(np.uint64(counted), np.uint64(len(row))):
            eta, p = widen(row[k]) + bias + offsets[k], row_power + entry(powers, k, f32(0))
            dense = entry(weights, k, f32(1)) * exp((f32(2) - p) * eta)
            store(slopes, k, dense)
            total += dense
            curvature += (f32(2) - p) * dense
        sums[i], curvatures[i] = total, max(curvature, 1e-20)
    return sums, curvatures


@_kernel
def weigh_shifts(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    y: np.ndarray,
    counted: int,
    row_powers: np.ndarray,
    powers: np.ndarray | None,
    weights: np.ndarray | None,
    shifts: np.ndarray,
    bias_shifts: np.ndarray,
) -> np.ndarray:
    """shifts *= (2-p) mu^(2-p) + (p-1) y mu^(1-p). Returns each row's sum."""
    sums, counts = np.empty_like(biases), scratch(len(offsets))
    counts[:] = 0
    for i in range(len(biases)):
        own = slice(indptr[i], indptr[i + 1])
        _spread_counts(columns[own], y[own], counts[:counted])
        row, shift, bias, bias_shift = products[i], shifts[i], biases[i], bias_shifts[i]
        row_power, total = row_powers[i], f32(0)
        for j in range(len(row)):
            eta, p = widen(row[j]) + bias + offsets[j], row_power + entry(powers, j, f32(0))
            dense, sparse = exp((f32(2) - p) * eta), counts[j] * exp((f32(1) - p) * eta)
            curvature = entry(weights, j, f32(1)) * ((f32(2) - p) * dense + (p - f32(1)) * sparse)
            weighted = curvature * (widen(shift[j]) + bias_shift)
            store(shift, j, weighted)
            total += weighted
        sums[i] = total
    return sums


@_kernel
def search(
    products: np.ndarray,
    biases: np.ndarray,
    offsets: np.ndarray,
    indptr: np.ndarray,
    columns: np.ndarray,
    y: np.ndarray,
    counted: int,
    row_powers: np.ndarray,
    powers: np.ndarray | None,
    weights: np.ndarray | None,
    shifts: np.ndarray,
    bias_shifts: np.ndarray,
    slopes: np.ndarray,
    ridge_slopes: np.ndarray,
    ridge_bends: np.ndarray,
    scattered_indptr: np.ndarray,
    scattered_powers: np.ndarray | None,
    scattered_terms: np.ndarray,
    scattered_shifts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The line search of `DenseRegressions.search`, over the block and its scattered cells."""
    lengths, losses = np.zeros_like(biases), np.empty(len(biases))
    dense, shift, sparse = scratch(len(offsets)), scratch(len(offsets)), scratch(counted)
    all_dense, all_sparse, all_eta = scattered_terms[0], scattered_terms[1], scattered_terms[2]
    for i in range(len(biases)):
        _spread_counts(columns[indptr[i] : indptr[i + 1]], y[indptr[i] : indptr[i + 1]], sparse)
        row, moves, bias, bias_shift = products[i], shifts[i], biases[i], bias_shifts[i]
        own = slice(scattered_indptr[i], scattered_indptr[i + 1])
        far_dense, far_sparse, far_shift = all_dense[own], all_sparse[own], scattered_shifts[own]
        far_eta, far_powers = all_eta[own], entry(scattered_powers, own, None)
        row_power, highest = row_powers[i], _LEAST_BITS
        dense_loss = sparse_loss = poisson_loss = bend = f32(0)
        for j in range(len(dense)):
            rate = f32(2) - (row_power + entry(powers, j, f32(0)))
            term = entry(weights, j, f32(1)) * exp(rate * (widen(row[j]) + bias + offsets[j]))
            move = widen(moves[j]) + bias_shift
            dense[j], shift[j], highest = term, move, max(highest, f32(move).view(np.int32))
            dense_loss += term / rate
            bend += rate * term * move * move
        for j in range(counted):
            eta = widen(row[j]) + bias + offsets[j]
            rate = f32(1) - (row_power + entry(powers, j, f32(0)))
            term = sparse[j] = entry(weights, j, f32(1)) * sparse[j] * exp(rate * eta)
            sparse_loss += term / rate
            poisson_loss += term * eta
            bend -= rate * term * shift[j] * shift[j]
        for k in range(len(far_shift)):
            move, p = far_shift[k], row_power + entry(far_powers, k, f32(0))
            highest = max(highest, f32(move).view(np.int32))
            dense_loss += far_dense[k] / (f32(2) - p)
            sparse_loss += far_sparse[k] / (f32(1) - p)
            poisson_loss += far_sparse[k] * far_eta[k]
            bend += ((f32(2) - p) * far_dense[k] + (p - f32(1)) * far_sparse[k]) * move * move
        losses[i] = float(dense_loss) - float(poisson_loss if row_power == 1 else sparse_loss)

        length = f32(-slopes[i] / (bend + ridge_bends[i]))
        if not 0 < length < 1e30:
            continue
        length = min(length, f32(MAX_RISE) / np.int32(highest).view(f32))
        for _ in range(SHORTENINGS):
            change = _loss_change(dense, sparse, shift, length, row_power, powers)
            change += _loss_change(far_dense, far_sparse, far_shift, length, row_power, far_powers)
            if change + length * (ridge_slopes[i] + length * ridge_bends[i] / 2) <= 0:
                lengths[i] = length
                losses[i] += change
                break
            length *= f32(SHORTENING)
    return lengths, losses


@_kernel
def _loss_change(
    dense: np.ndarray,
    sparse: np.ndarray,
    shifts: np.ndarray,
    length: np.float32,
    row_power: np.float32,
    powers: np.ndarray | None,
) -> float:
    dense_change = _change(dense, shifts, length, f32(2) - row_power, powers)
    return dense_change - _change(sparse, shifts, length, f32(1) - row_power, powers)


@_kernel
def _change(
    terms: np.ndarray,
    shifts: np.ndarray,
    length: np.float32,
    row_rate: np.float32,
    powers: np.ndarray | None,
) -> float:
    """The sum of terms * (e^(rate * length * shift) - 1) / rate, or its limit at rate 0."""
    total = f32(0)
    if row_rate == 0:
        for j in range(len(terms)):
            total += terms[j] * shifts[j]
        return float(total * length)
    for j in range(len(terms)):
        rate = row_rate - entry(powers, j, f32(0))
        total += terms[j] * (exp(rate * length * shifts[j]) - f32(1)) / rate
    return float(total)
