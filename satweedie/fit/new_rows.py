"""Fitting new rows to convergence against fixed columns."""

import numpy as np
import scipy.sparse
import torch

from satweedie.fit.fast.solver import FastSolver
from satweedie.fit.regression.exact import ExactSolver
from satweedie.fit.regression.factors import SideArrays
from satweedie.fit.regression.side import Side
from satweedie.fit.sweep import Sweeper
from satweedie.matrices.matrix import Matrix
from satweedie.runtime.devices import torch_threads
from satweedie.runtime.ranks import Cluster

_MAX_STEPS, _TOLERANCE = 100, 1e-12
_EXACT_ROWS, _CG_STEPS = 16, 8


@torch_threads(1)
def fit_new_rows(
    counts: scipy.sparse.csr_matrix,
    columns: SideArrays,
    power: float,
    dispersion: float,
    ridge: float,
    transform: str,
    threads: int = 1,
) -> SideArrays:
    """Fit a vector and a bias to each row of `counts`, with the columns fixed.

    `power` and `dispersion` are the new rows' term of a cell's p and factor of its phi.
    """
    data = Matrix.from_sparse(counts, transform).rows
    start = np.zeros((data.height, columns.vectors.shape[1] + 1))
    start[:, -1] = np.log(data.totals().sums + 1e-9) - np.logaddexp.reduce(columns.biases)
    place = torch.float64, torch.device("cpu")
    rows = Side.of(start, np.array([power]), np.array([dispersion]), *place)
    fixed = Side.from_arrays(columns, torch.float64)
    solver = ExactSolver(ridge) if data.height <= _EXACT_ROWS else FastSolver(ridge, _CG_STEPS)
    sweeper = Sweeper(solver, threads, Cluster(join=False))
    last = np.inf
    for _ in range(_MAX_STEPS):
        loss = float(sweeper.update(rows, fixed, data) + ridge / 2 * rows.vectors.square().sum())
        if last - loss <= _TOLERANCE * abs(loss):
            break
        last = loss
    return rows.arrays()
