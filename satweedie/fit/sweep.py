"""Half a sweep: one Newton step for every row of one side, block by block."""

import itertools
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from satweedie.fit.exact import exact_direction
from satweedie.fit.fast.conjugate import Preconditioner, conjugate_direction
from satweedie.fit.fast.fused import FusedRegressions, FusedSide, Workspace
from satweedie.fit.feed import dense_block_height, device_blocks
from satweedie.fit.regressions import DenseRegressions, Regressions, densify, take_step
from satweedie.fit.side import Side
from satweedie.matrices.matrix import BLOCK_ROWS, Rows
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import threaded_map

# Rows of like frequency share a preconditioner. Frequency falls fast at first, then slowly.
_GROUP_EDGES = (0, 256, 1024, 4096, 12288, 32768, 131072)
_MAX_FUSED_CELLS = 2**25


@dataclass(frozen=True)
class Sweeper:
    """`cg_steps` of None is the exact solver. `fused` is the type of the fused products, if any.

    Rows do not depend on each other, so threads and ranks only change who computes them.
    """

    ridge: float
    cg_steps: int | None
    fused: torch.dtype | None
    threads: int
    cluster: Cluster
    on_cells: Callable[[int], None] = lambda cells: None
    _workspace: Workspace = field(default_factory=Workspace)

    def update(self, moving: Side, fixed: Side, data: Rows) -> Tensor:
        """Step `moving` in place and return the loss, without the ridge, after the step."""
        edges = [edge for edge in _GROUP_EDGES if edge < len(moving)] + [len(moving)]
        groups = [range(*pair) for pair in itertools.pairwise(edges)]
        height = self.cluster.on_leader(lambda: self._block_height(fixed))
        spans = [group[at : at + height] for group in groups for at in range(0, len(group), height)]
        mine = spans[self.cluster.rank :: self.cluster.size]

        def precondition(group: range) -> Preconditioner:
            return Preconditioner(moving[group], fixed, self.ridge)

        preconditioners = list(self._map(precondition, groups if self.cg_steps else [], fixed))
        blocks, regress = self._regressions(fixed, data, mine)

        def step(task: tuple[range, Any]) -> tuple[range, Tensor]:
            span, block = task
            regressions = regress(moving[span], block)
            if self.cg_steps:
                shared = preconditioners[bisect_right(edges, span.start) - 1]
                direction = conjugate_direction(regressions, shared, self.cg_steps)
            else:
                assert isinstance(regressions, DenseRegressions)
                direction = exact_direction(regressions)
            return span, take_step(moving[span], regressions, direction)

        losses = moving.coefficients.new_zeros(len(moving), dtype=torch.float64)
        for span, block_losses in self._map(step, blocks, fixed):
            losses[span.start : span.stop] = block_losses
            self.on_cells(len(span) * len(fixed) * self.cluster.size)
        for span in set(spans) - set(mine):
            moving[span].coefficients.zero_()
        self.cluster.add_up(moving.coefficients)
        self.cluster.add_up(losses)
        return losses.sum()

    def _map(self, work: Callable[[Any], Any], tasks: Any, fixed: Side) -> Iterator[Any]:
        on_cpu = fixed.coefficients.is_cpu
        return threaded_map(work, tasks, self.threads) if on_cpu else map(work, tasks)

    def _block_height(self, fixed: Side) -> int:
        if self.fused:
            return max(1, min(BLOCK_ROWS, _MAX_FUSED_CELLS // len(fixed)))
        return dense_block_height(len(fixed), fixed.coefficients.device, fixed.coefficients.dtype)

    def _regressions(
        self, fixed: Side, data: Rows, spans: list[range]
    ) -> tuple[Iterator[Any], Callable[[Side, Any], Regressions]]:
        """The stream of blocks, and how to turn one into regressions."""
        if self.fused:
            laid_out = FusedSide(fixed, self.fused)
            return data.stream(spans), lambda rows, block: FusedRegressions(
                rows, laid_out, block.narrowed(len(fixed)), self.ridge, self._workspace
            )
        design = fixed.design()
        blocks = device_blocks(data, spans, len(fixed), design.device)
        return blocks, lambda rows, block: DenseRegressions(
            rows, fixed, design, densify(block, len(rows), fixed), self.ridge
        )
