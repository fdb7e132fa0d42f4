"""The interface of a solver, which sweeps and folding in both use."""

from collections.abc import Callable
from typing import Any, Protocol

from torch import Tensor

from satweedie.fit.regression.blocks import Regressions
from satweedie.fit.regression.sampled_zeros import Sample
from satweedie.fit.regression.side import Side
from satweedie.matrices.block import Block

Direction = Callable[[Side, Any], Tensor]
"""A function from a block's rows and `Regressions` to a direction of shape (rows, dim + 1)."""


class Covariates(Protocol):
    """The fixed side, laid out for a solver's arithmetic."""

    def block_height(self) -> int:
        """Return how many rows a block should have if it takes every cell."""

    def load(self, cells: Block | Sample) -> Any:
        """Return a block's counts in the form, and on the device, that `regress` takes."""

    def regress(self, rows: Side, counts: Any, anchor: Tensor | float = 0.0) -> Regressions:
        """Set up the regressions of `rows` on this side. The ridge pulls them toward `anchor`."""


class Solver(Protocol):
    """A way to step a block of rows while the other side stays fixed."""

    @property
    def ridge(self) -> float: ...

    def covariates(self, fixed: Side) -> Covariates: ...

    def direction_for(self, rows: Side, fixed: Side) -> Direction:
        """Return the function that finds a direction for any block of `rows`.

        The rows must be alike enough to share its preparations, such as a preconditioner.
        """


def take_step(
    rows: Side, regressions: Regressions, direction_of: Direction, damping: float = 1.0
) -> Tensor:
    """Update the rows in place, and return their losses."""
    direction = direction_of(rows, regressions).nan_to_num(0, 0, 0)
    length, loss = regressions.search(direction, damping)
    rows.coefficients.addcmul_(length[:, None], direction)
    return loss
