"""Fewer columns for sparse rows: every nonzero is taken exactly, and the zeros are sampled."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from satweedie.fit.fast.fused import FusedCovariates
from satweedie.fit.fast.scattered import Scattered, padded
from satweedie.fit.regressions import Regressions
from satweedie.fit.side import Side
from satweedie.fit.solver import Solver
from satweedie.matrices.block import Block

_SAMPLED_COLUMNS = 768
# So many zeros for each nonzero keep the sample's noise well below that of the counts.
_SAMPLED_PER_NONZERO = 4

Regress = Callable[[Side, Tensor], Regressions]
"""From a block's rows, and the anchor of their ridge, to their regressions."""


class ColumnSampler:
    """A sampled column stands for 1 / chance columns, through a raised bias.

    With `scatter`, where the solver can, nonzeros outside the sample are taken one by one.
    Otherwise their whole columns join it, which suits only rows that have few.
    """

    def __init__(
        self, solver: Solver, columns: Side, row_power: Tensor, seed: int, scatter: bool
    ) -> None:
        self._solver, self._columns, self._seed = solver, columns, seed
        self._two_minus_p = 2 - row_power - columns.power
        mass = (self._two_minus_p * columns.biases).softmax(0).double().numpy()
        self._shares = (mass + 1 / len(mass)) / 2
        whole = solver.covariates(columns)
        self._scatters = scatter and isinstance(whole, FusedCovariates)
        if isinstance(whole, FusedCovariates):
            self._arrays = padded(columns.vectors, whole.transposed.dtype), whole.biases

    def regressor(self, block: Block, draw: int) -> Regress:
        """`draw` seeds the choice of columns."""
        wanted = float(_SAMPLED_COLUMNS)
        if self._scatters:
            wanted = max(wanted, _SAMPLED_PER_NONZERO * len(block.values) / block.height)
        chances = np.minimum(1, wanted * self._shares)
        if len(chances) <= 4 * _SAMPLED_COLUMNS:
            chances[:] = 1
        if not self._scatters:
            chances[block.columns] = 1
        chosen = np.random.default_rng([self._seed, draw]).random(len(chances)) < chances
        covariates = self._solver.covariates(self._weighted(chosen, chances))
        places, is_dense = np.cumsum(chosen, dtype=np.int32) - 1, (chances == 1)[block.columns]
        dense = block.where(is_dense)
        counts = covariates.load(dense._replace(columns=places[dense.columns]))
        regress = covariates.regress
        if isinstance(covariates, FusedCovariates):
            rest = block.where(~is_dense)
            twice = rest.where(chosen[rest.columns])
            hidden = twice.row_numbers(), places[twice.columns]
            regress = partial(covariates.regress, scattered=Scattered(rest, *self._arrays, hidden))
        return lambda rows, anchor: regress(rows, counts, anchor)

    def _weighted(self, chosen: np.ndarray, chances: np.ndarray) -> Side:
        # Few distinct widths let torch reuse its compiled products; the filler weighs nothing.
        filler = -np.count_nonzero(chosen) % 512 if not chosen.all() else 0
        kept = torch.from_numpy(np.r_[np.flatnonzero(chosen), np.zeros(filler, np.int64)])
        log_weights = torch.from_numpy(np.r_[-np.log(chances[chosen]), np.full(filler, -60.0)])
        fixed = Side(*(t.index_select(0, kept) for t in vars(self._columns).values()))
        fixed.biases.add_(log_weights / self._two_minus_p[kept])
        return fixed
