"""`FisherScoring.step` in one compiled loop, for rows so short that torch's calls cost the most."""

from typing import NamedTuple

import numpy as np

from satweedie.fit.regression.exact import LEAST_NUDGE
from satweedie.runtime.compiling import compiled
from satweedie.tweedie.distribution import MAX_EXPONENT

MAX_HALVINGS = 30
# It stops a converged row from halving over rounding errors.
ALLOWED_RISE = 1e-12


class RowArrays(NamedTuple):
    """One row's regression on the other side's n rows."""

    coefficients: np.ndarray
    """(dim + 1,): the row's vector, then its bias."""
    design: np.ndarray
    """(n, dim + 1): the other side's vectors and a 1, [W, 1]."""
    ridge: np.ndarray
    """(dim + 1,): each coefficient's ridge."""
    y: np.ndarray
    """(n,): the counts. The other side's biases, `offsets`, and `p` and `phi` are (n,) too."""
    offsets: np.ndarray
    p: np.ndarray
    phi: np.ndarray


@compiled(error_model="numpy")
def fisher_steps(row: RowArrays, rate: float, steps: int) -> None:
    """Take `steps` steps of Fisher scoring, updating the row's coefficients in place."""
    coefficients, design, ridge, y, offsets, p, phi = row
    height, size = design.shape
    weighted, dense, sparse = np.empty_like(design), np.empty(height), np.empty(height)
    for _ in range(steps):
        eta = design @ coefficients + offsets
        for j in range(height):
            dense[j] = _exp((2 - p[j]) * eta[j]) / phi[j]
            sparse[j] = _exp((1 - p[j]) * eta[j]) * y[j] / phi[j]
            weight = dense[j] if y[j] > 0 else (2 - p[j]) * dense[j]
            for k in range(size):
                weighted[j, k] = weight * design[j, k]
        information = weighted.T @ design
        nudge = (np.trace(information) + ridge.sum()) / size * LEAST_NUDGE
        for k in range(size):
            information[k, k] += ridge[k] + nudge
        gradient = (dense - sparse) @ design + ridge * coefficients
        if not np.isfinite(nudge + gradient.sum()):
            return
        move = -rate * np.linalg.solve(information, gradient)
        for _ in range(MAX_HALVINGS):
            change = _loss_change(dense, sparse, p, design @ move)
            if change + (ridge * move) @ (coefficients + move / 2) <= ALLOWED_RISE:
                coefficients += move
                break
            move /= 2


@compiled()
def _exp(exponent: float) -> float:
    return np.exp(min(max(exponent, -MAX_EXPONENT), MAX_EXPONENT))


@compiled(error_model="numpy")
def _loss_change(dense: np.ndarray, sparse: np.ndarray, p: np.ndarray, shifts: np.ndarray) -> float:
    """Return the change in a row's loss if its log means move by `shifts`.

    All are (n,). `dense` is mu^(2-p) / phi, and `sparse` is y mu^(1-p) / phi.
    """
    change = 0.0
    for j, shift in enumerate(shifts):
        decay = shift if p[j] == 1 else np.expm1(min((1 - p[j]) * shift, MAX_EXPONENT)) / (1 - p[j])
        change += dense[j] * np.expm1((2 - p[j]) * shift) / (2 - p[j]) - sparse[j] * decay
    return change
