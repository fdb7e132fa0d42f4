"""A block of rows as independent GLMs on the fixed side, in plain torch on any device."""

from collections.abc import Callable
from typing import Protocol

import torch
from torch import Tensor

from satweedie.fit.side import Side
from satweedie.tweedie.distribution import TweedieCells

MAX_RISE = 4.0
SHORTENINGS = 6
SHORTENING = 0.5


class Regressions(Protocol):
    """What a solver may ask. Gradient and curvature include the ridge; the loss does not.

    `gradient` and each direction are (rows, dim + 1), with the bias last; `weight_sums` is (rows,).
    """

    gradient: Tensor
    weight_sums: Tensor

    def curvature_times(self, direction: Tensor) -> Tensor: ...

    def search(self, direction: Tensor) -> tuple[Tensor, Tensor]:
        """For each row, a step length that cannot raise its objective, and its loss there."""


class DenseRegressions:
    """`y` is (moving, fixed) and `design` (fixed, dim + 1). The ridge pulls toward `anchor`."""

    def __init__(
        self,
        moving: Side,
        fixed: Side,
        design: Tensor,
        y: Tensor,
        ridge: float,
        anchor: Tensor | float = 0.0,
    ) -> None:
        self._penalised, self.design = moving.coefficients - anchor, design
        self.ridge = torch.full_like(design[0], ridge)
        self.ridge[-1:].zero_()
        self.cells = cells_between(moving, fixed, y)
        self.weights = self.cells.curvature()
        self.weight_sums = self.weights.sum(1)
        self.gradient = self.cells.gradient() @ design + self.ridge * self._penalised

    def curvature_times(self, direction: Tensor) -> Tensor:
        return (direction @ self.design.T * self.weights) @ self.design + self.ridge * direction

    def search(self, direction: Tensor) -> tuple[Tensor, Tensor]:
        shift = direction @ self.design.T
        ridge_slope = (self.ridge * self._penalised * direction).sum(1)
        ridge_bend = (self.ridge * direction.square()).sum(1)
        bend = (self.weights * shift.square()).sum(1) + ridge_bend
        newton = -(self.gradient * direction).sum(1) / bend
        length = torch.minimum(newton, MAX_RISE / shift.amax(1).clamp(min=1e-30))
        length = length.nan_to_num(0, 0, 0).clamp(min=0)
        for attempt in range(SHORTENINGS):
            change = self.cells.loss_change(length[:, None] * shift).sum(1)
            accepted = change + length * (ridge_slope + length * ridge_bend / 2) <= 0
            # Asking whether all rows are done would make a GPU wait for the host.
            if attempt == SHORTENINGS - 1 or (shift.is_cpu and accepted.all()):
                break
            length = torch.where(accepted, length, length * SHORTENING)
        loss = self.cells.loss().sum(1).double() + torch.where(accepted, change, 0)
        return torch.where(accepted, length, 0), loss


def cells_between(moving: Side, fixed: Side, y: Tensor) -> TweedieCells:
    eta = moving.vectors @ fixed.vectors.T + moving.biases[:, None] + fixed.biases
    power = _outer(torch.add, moving.power, fixed.power)
    return TweedieCells(y, eta, power, _outer(torch.mul, moving.dispersion, fixed.dispersion))


def _outer(combine: Callable[[Tensor, Tensor], Tensor], left: Tensor, right: Tensor) -> Tensor:
    """A value shared by a whole side has stride 0, and need not be spread over every cell."""
    left, right = (side[:1] if side.stride(0) == 0 else side for side in (left, right))
    return combine(left[:, None], right)
