"""Where a fit starts."""

from collections.abc import Iterator
from itertools import count, takewhile

import numpy as np
import torch
from torch import Tensor

from satweedie.fit.side import Side, rebalance
from satweedie.fit.sweep import Sweeper
from satweedie.matrices.matrix import Matrix
from satweedie.settings.stages import FitSettings

_SMALLEST_STAGE = 2048
_FIRST_STAGE_STEPS, _STAGE_STEPS = 12, 2
_MIRROR_SAMPLE = 4096
# An empty row starts at a small mean instead of log 0.
_LEAST_SHARE = 1e-9


def starting_coefficients(matrix: Matrix, settings: FitSettings) -> list[np.ndarray]:
    """Rows, then columns. Drawn on the host, so that every device starts alike."""
    random = np.random.default_rng(settings.seed)
    sizes = [(height, settings.dim + 1) for height in matrix.shape]
    if settings.init == "uniform":
        return [random.uniform(-0.5, 0.5, size) for size in sizes]
    row_sums = matrix.rows.sums()
    column_sums = row_sums if matrix.symmetric else matrix.columns.sums()
    starts = [random.standard_normal(size, np.float32) * 0.1 / settings.dim**0.5 for size in sizes]
    for start, sums in zip(starts, (row_sums, column_sums), strict=True):
        total = max(sums.sum(), 1e-30)
        start[:, -1] = np.log(np.maximum(sums, _LEAST_SHARE * total)) - np.log(total) / 2
    return starts


def stages(size: int, dim: int) -> list[tuple[int, int]]:
    """Half sweeps on the leading tokens, as (moving, fixed) sizes. Empty for a small matrix.

    The frequent corner is cheap and settles the geometry; rarer tokens then only join it.
    """
    halved = (size >> halvings for halvings in count(1))
    corners = list(takewhile(lambda corner: corner >= max(_SMALLEST_STAGE, 8 * dim), halved))[::-1]
    steps = [(corners[0], corners[0])] * (_FIRST_STAGE_STEPS - _STAGE_STEPS) if corners else []
    for corner, larger in zip(corners, [*corners[1:], size], strict=False):
        steps += [(corner, corner)] * _STAGE_STEPS + [(larger, corner)]
    return steps


def run_stages(
    steps: list[tuple[int, int]], matrix: Matrix, rows: Side, columns: Side, sweeper: Sweeper
) -> None:
    """For symmetric counts in order of frequency."""
    # Ending on the columns lets the first full iteration start on the rows.
    for number, ((moving, fixed), (height, width)) in enumerate(
        zip(_alternating(rows, columns, len(steps)), steps, strict=False)
    ):
        sweeper.update(moving[range(height)], fixed[range(width)], matrix.rows)
        if height == width and number:
            rebalance(rows[range(height)], columns[range(height)])
        if number >= _FIRST_STAGE_STEPS // 2:
            source = moving[range(height)]
            mirrored = mirror(moving[range(width)], fixed[range(width)], source.coefficients)
            fixed[range(height)].coefficients.copy_(mirrored)


def _alternating(rows: Side, columns: Side, steps: int) -> Iterator[tuple[Side, Side]]:
    return ((columns, rows) if left % 2 else (rows, columns) for left in range(steps, 0, -1))


def mirror(source: Side, target: Side, coefficients: Tensor) -> Tensor:
    """Carry coefficients from one side to the other.

    For symmetric counts the two sides differ by a linear map, learned here on the leading rows.
    """
    sample = range(min(len(source), _MIRROR_SAMPLE))
    design, wanted = source[sample].design().double(), target[sample].coefficients.double().clone()
    wanted[:, -1] -= source[sample].biases
    gram = design.T @ design
    gram.diagonal().add_(gram.diagonal().mean() * 1e-9)
    linear = torch.linalg.solve(gram, design.T @ wanted).to(coefficients.dtype)
    carried = torch.addmm(linear[-1], coefficients[:, :-1], linear[:-1])
    carried[:, -1] += coefficients[:, -1]
    return carried
