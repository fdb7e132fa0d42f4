"""What a sparse matrix's ridge is measured against, and how hard it pulls on each row."""

import math

import numpy as np

from satweedie.fit.variance import VarianceTerms
from satweedie.matrices.matrix import Matrix


def noise_level(matrix: Matrix, variance: VarianceTerms) -> float:
    """Return the strength of the strongest pattern that chance would put into sparse counts.

    A ridge removes each direction whose singular value, in the matrix of scores, lies below it.
    Chance alone gives values up to the root of a row's mean variance plus that of a column's.
    Those variances are taken under the model that has biases only.
    """
    assert matrix.held is not None
    cells = matrix.held.tocoo()
    y, row_sums, column_sums = cells.data, matrix.rows.totals().sums, matrix.columns.totals().sums
    means = row_sums[cells.row] / y.sum() * column_sums[cells.col]
    p, phi = variance.at(cells.row, cells.col)
    # A sparse cell is one event or none, so the events' sizes give the true dispersion.
    dispersion = np.sum(y ** (3 - p)) / y.sum()
    total = dispersion * np.sum(y * np.maximum(means, 1e-100) ** (1 - p) / phi**2)
    return sum(math.sqrt(total / side) for side in matrix.shape)


def ridge_scales(lengths: np.ndarray, mean_length: float, growth: float) -> np.ndarray:
    """Return each row's multiple of the ridge, from its number of nonzeros."""
    return (np.maximum(lengths, 1) / mean_length) ** growth
