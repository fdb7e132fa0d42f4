"""A solver steps a block of rows against the fixed side. Sweeps and folding in both use one."""

from collections.abc import Callable
from typing import Any, Protocol

from torch import Tensor

from satweedie.fit.regression.blocks import Regressions
from satweedie.fit.regression.sampled_zeros import Sample
from satweedie.fit.regression.side import Side
from satweedie.matrices.block import Block

Direction = Callable[[Side, Any], Tensor]
"""From a block's rows and their `Regressions` to a direction of shape (rows, dim + 1)."""


class Covariates(Protocol):
    """The fixed side, laid out for a solver's arithmetic."""

    def block_height(self) -> int:
        """For blocks that take every cell."""

    def load(self, cells: Block | Sample) -> Any:
        """A block's counts in the form, and on the device, that `regress` takes."""

    def regress(self, rows: Side, counts: Any, anchor: Tensor | float = 0.0) -> Regressions:
        """The ridge pulls the rows' coefficients toward `anchor`."""


class Solver(Protocol):
    @property
    def ridge(self) -> float: ...

    def covariates(self, fixed: Side) -> Covariates: ...

    def direction_for(self, rows: Side, fixed: Side) -> Direction:
        """How to step any block of `rows`, which are alike enough to share preparations."""


def take_step(
    rows: Side, regressions: Regressions, direction_of: Direction, damping: float = 1.0
) -> Tensor:
    """Update the rows in place, and return their losses."""
    direction = direction_of(rows, regressions).nan_to_num(0, 0, 0)
    length, loss = regressions.search(direction, damping)
    rows.coefficients.addcmul_(length[:, None], direction)
    return loss
