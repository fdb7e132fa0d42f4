"""Fewer columns for sparse rows: those with a count, and a weighted sample of the others."""

import numpy as np
import torch

from satweedie.fit.side import Side
from satweedie.matrices.block import Block

_SAMPLED_COLUMNS = 768


class ColumnSampler:
    """A sampled column stands for 1 / chance columns, through a raised bias."""

    def __init__(self, columns: Side, row_power: torch.Tensor, seed: int) -> None:
        self._columns, self._seed = columns, seed
        self._two_minus_p = 2 - row_power - columns.power
        mass = (self._two_minus_p * columns.biases).softmax(0).double().numpy()
        self._chances = np.minimum(1, _SAMPLED_COLUMNS * (mass + 1 / len(mass)) / 2)
        if len(mass) <= 4 * _SAMPLED_COLUMNS:
            self._chances[:] = 1

    def sample(self, block: Block, draw: int) -> tuple[Side, Block]:
        """The columns for `block`, and the block in their numbering. `draw` seeds the choice."""
        chances = self._chances.copy()
        chances[block.columns] = 1
        chosen = np.random.default_rng([self._seed, draw]).random(len(chances)) < chances
        # Few distinct widths let torch reuse its compiled products; the filler weighs nothing.
        filler = -np.count_nonzero(chosen) % 512 if not chosen.all() else 0
        kept = torch.from_numpy(np.r_[np.flatnonzero(chosen), np.zeros(filler, np.int64)])
        log_weights = torch.from_numpy(np.r_[-np.log(chances[chosen]), np.full(filler, -60.0)])
        fixed = Side(*(t.index_select(0, kept) for t in vars(self._columns).values()))
        fixed.biases.add_(log_weights / self._two_minus_p[kept])
        renumbered = (np.cumsum(chosen, dtype=np.int32) - 1)[block.columns]
        return fixed, block._replace(columns=renumbered)
