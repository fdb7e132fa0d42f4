"""Half a sweep: one Newton step for every row of one side, block by block."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from satweedie.fit.side import Side
from satweedie.fit.solver import Solver, take_step
from satweedie.matrices.matrix import Rows
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import threaded_map

# Rows of like frequency share a preconditioner. Frequency falls fast at first, then slowly.
_GROUP_EDGES = (0, 256, 1024, 4096, 12288, 32768, 131072)


@dataclass(frozen=True)
class Sweeper:
    """Rows do not depend on each other, so threads and ranks only change who computes them."""

    solver: Solver
    threads: int
    cluster: Cluster
    on_cells: Callable[[int], None] = lambda cells: None

    def update(self, moving: Side, fixed: Side, data: Rows) -> Tensor:
        """Step `moving` in place and return the loss, without the ridge, after the step."""
        cluster, covariates = self.cluster, self.solver.covariates(fixed)
        edges = [edge for edge in _GROUP_EDGES if edge < len(moving)] + [len(moving)]
        groups = [range(*pair) for pair in itertools.pairwise(edges)]
        tallest = min(cluster.gather(covariates.block_height()))
        spans = [span for group in groups for span in _blocks_of(group, tallest, cluster.size)]
        mine = spans[cluster.rank :: cluster.size]
        directions = list(
            self._map(lambda group: self.solver.direction_for(moving[group], fixed), groups, fixed)
        )

        def step(task: tuple[range, Any]) -> tuple[range, Tensor]:
            span, counts = task
            direction_of = directions[bisect_right(edges, span.start) - 1]
            rows = moving[span]
            return span, take_step(rows, covariates.regress(rows, counts), direction_of)

        losses = moving.coefficients.new_zeros(len(moving), dtype=torch.float64)
        for span, block_losses in self._map(step, covariates.stream(data, mine), fixed):
            losses[span.start : span.stop] = block_losses
            self.on_cells(len(span) * len(fixed) * cluster.size)
        for span in set(spans) - set(mine):
            moving[span].coefficients.zero_()
        cluster.add_up(moving.coefficients)
        cluster.add_up(losses)
        return losses.sum()

    def _map(self, work: Callable[[Any], Any], tasks: Any, fixed: Side) -> Iterator[Any]:
        on_cpu = fixed.coefficients.is_cpu
        return threaded_map(work, tasks, self.threads) if on_cpu else map(work, tasks)


def _blocks_of(group: range, tallest: int, ranks: int) -> list[range]:
    """A large GPU could take a whole group at once, and leave the other ranks nothing to do."""
    height = tallest
    if ranks > 1:
        rounds = math.ceil(len(group) / (tallest * ranks))
        height = math.ceil(len(group) / (rounds * ranks))
    return [group[at : at + height] for at in range(0, len(group), height)]
