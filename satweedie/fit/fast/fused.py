"""`Regressions` for large CPU fits, in compiled loops that fuse several passes into one.

Plain torch spends longer on passes over memory than on matrix products. Here compiled loops take
each tile of cells through its products, and all that lies between them, while it is in the cache.
Biases and sums are in float32 or better.
"""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from satweedie.fit.fast import kernels
from satweedie.fit.fast.products import (
    Columns,
    FixedVectors,
    by_row,
    new_totals,
    panel_count,
    panels_of,
)
from satweedie.fit.fast.scattered import Scattered, padded
from satweedie.fit.fast.simd import aligned, entry, f32
from satweedie.fit.regression.blocks import MAX_RISE, SHORTENING, SHORTENINGS
from satweedie.fit.regression.sampled_zeros import Sample
from satweedie.fit.regression.side import Side
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS
from satweedie.runtime.lanes import LANES

_MAX_BLOCK_CELLS = 2**24
_LEAST_WEIGHT = 1e-20


class Workspace(threading.local):
    """Each thread's three block-sized buffers: fresh ones would be page-faulted in every time."""

    def __init__(self) -> None:
        self._held = np.empty(0, f32)

    def buffers(self, size: int) -> np.ndarray:
        if len(self._held) < 3 * size:
            self._held = aligned((3 * size,), f32)
        return self._held[: 3 * size].reshape(3, size)


class FusedBlock(NamedTuple):
    """A block's counts as the kernels take them: a `Rectangle`'s, and the nonzeros outside it."""

    columns: Columns
    offsets: np.ndarray
    log2_weights: np.ndarray
    powers: np.ndarray | None
    counted: int
    counts: Block
    hidden: Block
    scattered: Scattered | None


class FusedCovariates:
    """The fixed side, laid out for the products.

    `power` and `dispersion` are what its columns share. If they differ, each has the rest of its
    p in `_powers`, and of its 1 / phi in `_weights`.
    """

    def __init__(self, fixed: Side, ridge: float, in_int16: bool, workspace: Workspace) -> None:
        self._exact, self._biases = fixed.vectors.numpy(), fixed.biases.contiguous().numpy()
        self._vectors = FixedVectors(fixed.coefficients.numpy(), in_int16)
        self.power, self.dispersion = float(fixed.power.min()), float(fixed.dispersion[0])
        powers, weights = fixed.power - self.power, self.dispersion / fixed.dispersion
        differ = bool(powers.any() or (fixed.dispersion != self.dispersion).any())
        self._powers: np.ndarray | None = powers.numpy() if differ else None
        self._weights: np.ndarray | None = weights.numpy() if differ else None
        self._log2_weights = np.log2(weights.numpy())
        self.ridge, self.workspace = ridge, workspace

    @cached_property
    def _every_column(self) -> Columns:
        return self._vectors.columns()

    @cached_property
    def _padded(self) -> np.ndarray:
        return padded(self._exact)

    def block_height(self) -> int:
        return min(BLOCK_ROWS, LANES * max(1, _MAX_BLOCK_CELLS // LANES // len(self._biases)))

    def load(self, cells: Block | Sample) -> FusedBlock:
        if isinstance(cells, Block):
            return FusedBlock(
                columns=self._every_column,
                offsets=self._biases,
                log2_weights=self._log2_weights,
                powers=self._powers,
                counted=len(self._biases),
                counts=_in_float32(cells),
                hidden=_marks(np.empty(0, np.int32), cells.height, 1),
                scattered=None,
            )
        far = _in_float32(cells.scattered)
        variance = (entry(terms, far.columns, None) for terms in (self._powers, self._weights))
        return FusedBlock(
            columns=self._vectors.columns(cells.columns),
            offsets=self._biases[cells.columns],
            log2_weights=self._log2_weights[cells.columns] - np.log2(cells.chances).astype(f32),
            powers=entry(self._powers, cells.columns, None),
            counted=int(np.count_nonzero(cells.chances == 1)),
            counts=_in_float32(cells.dense),
            hidden=_marks(cells.hidden, far.height, len(cells.columns)),
            scattered=Scattered(far, self._padded, self._biases, *variance),
        )

    def regress(
        self, rows: Side, counts: FusedBlock, anchor: Tensor | float = 0.0
    ) -> "FusedRegressions":
        return FusedRegressions(rows, self, counts, anchor)


def _in_float32(cells: Block) -> Block:
    return cells._replace(values=cells.values.astype(f32, copy=False))


def _marks(places: np.ndarray, height: int, width: int) -> Block:
    """Return a block with -1 in each of these ascending places of a flattened rectangle."""
    indptr = np.searchsorted(places, np.arange(height + 1) * width)
    return Block(indptr, places % np.int32(width), np.full(len(places), -1, f32))


class FusedRegressions:
    """`Regressions` that the compiled loops work out.

    The kernels leave out each row's dispersion, which is applied here, and pad the rows to whole
    panels.
    """

    def __init__(
        self, moving: Side, fixed: FusedCovariates, block: FusedBlock, anchor: Tensor | float
    ) -> None:
        self._height, coefficients = len(moving), moving.coefficients.numpy()
        self._lanes = panel_count(self._height) * LANES
        self._penalised = (coefficients - np.asarray(anchor, f32))[:, :-1]
        self._dispersion = moving.dispersion.numpy() * f32(fixed.dispersion)
        self._ridge = f32(fixed.ridge) * moving.ridge_scale.numpy()
        row_powers = np.resize(np.maximum(moving.power.numpy() + f32(fixed.power), 1), self._lanes)
        dense, sparse, self._shifts = fixed.workspace.buffers(self._lanes * len(block.offsets))
        self._cells = kernels.Rectangle(
            columns=block.columns,
            offsets=block.offsets,
            log2_weights=block.log2_weights,
            powers=block.powers,
            row_powers=row_powers,
            counted=block.counted,
            dense=dense,
            sparse=sparse,
        )
        totals, sums = new_totals(self._height, block.columns), np.zeros((3, self._lanes), f32)
        rows = panels_of(coefficients, block.columns)
        kernels.write_terms(self._cells, rows, block.counts, block.hidden, totals, sums)
        slopes, curvatures, losses = sums[:, : self._height]
        gradient = by_row(totals, slopes, block.columns)
        self._far = block.scattered and block.scattered.terms(
            coefficients, row_powers, gradient, curvatures, losses
        )
        self._losses = losses
        self.weight_sums = torch.from_numpy(curvatures.clip(min=_LEAST_WEIGHT) / self._dispersion)
        self.gradient = self._with_ridge(gradient, self._penalised)

    def curvature_times(self, direction: Tensor) -> Tensor:
        along, columns = direction.numpy(), self._cells.columns
        totals, sums = new_totals(self._height, columns), np.zeros(self._lanes, f32)
        kernels.add_curvature(self._cells, panels_of(along, columns), totals, sums)
        bent = by_row(totals, sums[: self._height], columns)
        if self._far:
            self._far.add_curvature(along, bent)
        return self._with_ridge(bent, along[:, :-1])

    def search(self, direction: Tensor, damping: float = 1.0) -> tuple[Tensor, Tensor]:
        """Run the line search of `DenseRegressions.search` in the compiled loops."""
        along, height = direction.numpy(), self._height
        bends, rises = np.zeros((2, self._lanes), f32)
        panels = panels_of(along, self._cells.columns)
        kernels.write_shifts(self._cells, panels, self._shifts, bends, rises)
        far_shifts = self._far.shifts(along, bends, rises) if self._far else np.empty(0, f32)
        ridge, moves = self._ridge * self._dispersion, along[:, :-1]
        ridge_slope, ridge_bend = ridge * _dots(moves, self._penalised), ridge * _dots(moves, moves)
        slope = _dots(self.gradient.numpy(), along) * self._dispersion
        lengths, losses = np.zeros(height, f32), self._losses.astype(float)
        trying = np.zeros(self._lanes, f32)
        with np.errstate(all="ignore"):
            newton = -f32(damping) * slope / (bends[:height] + ridge_bend)
            is_sound = (newton > 0) & (newton < 1e30)
            trying[:height] = np.where(is_sound, np.fmin(newton, MAX_RISE / rises[:height]), 0)
            for _ in range(SHORTENINGS):
                changes, length = np.zeros(self._lanes, f32), trying[:height]
                kernels.add_loss_changes(self._cells, self._shifts, trying, changes)
                if self._far:
                    self._far.add_loss_changes(far_shifts, length, changes)
                of_ridge = length * (ridge_slope + length * ridge_bend / 2)
                accepted = (changes[:height] + of_ridge <= 0) & (length > 0)
                lengths[accepted] = length[accepted]
                losses[accepted] += changes[:height][accepted]
                length *= np.where(accepted, 0, SHORTENING)
                if not length.any():
                    break
        return torch.from_numpy(lengths), torch.from_numpy(losses / self._dispersion)

    def _with_ridge(self, sums: np.ndarray, penalised: np.ndarray) -> Tensor:
        sums /= self._dispersion[:, None]
        sums[:, :-1] += self._ridge[:, None] * penalised
        return torch.from_numpy(sums)


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)
