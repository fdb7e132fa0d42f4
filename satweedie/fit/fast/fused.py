"""`Regressions` for large CPU fits with one p and phi.

Plain torch spends longer on passes over memory than on matrix products. Here torch does the
products, in bfloat16 or float32, and one compiled loop does all that lies between two of them.
Biases and sums stay in float32 or better.
"""

import threading
from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from satweedie.fit.fast import kernels
from satweedie.fit.fast.scattered import Scattered
from satweedie.fit.fast.simd import as_array
from satweedie.fit.side import Side
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS, Rows

_MAX_BLOCK_CELLS = 2**25
# A product so low that its cell adds nothing to any sum.
_NO_MEAN = -1e4


class Workspace(threading.local):
    """Each thread's two block-sized buffers: fresh ones would be page-faulted in every time."""

    def __init__(self) -> None:
        self._held = torch.empty(0)

    def buffers(self, height: int, width: int, dtype: torch.dtype) -> Tensor:
        if self._held.numel() < 2 * height * width or self._held.dtype != dtype:
            self._held = torch.empty(2 * height * width, dtype=dtype)
        return self._held[: 2 * height * width].view(2, height, width)


class FusedCovariates:
    """The fixed side, laid out for the products."""

    def __init__(self, fixed: Side, ridge: float, dtype: torch.dtype, workspace: Workspace) -> None:
        self.transposed = fixed.vectors.to(dtype).T.contiguous()
        self.biases = fixed.biases.contiguous().numpy()
        self.power, self.dispersion = float(fixed.power[0]), float(fixed.dispersion[0])
        self.ridge, self.workspace = ridge, workspace

    def block_height(self) -> int:
        return max(1, min(BLOCK_ROWS, _MAX_BLOCK_CELLS // len(self.biases)))

    def load(self, block: Block) -> Block:
        return block

    def stream(self, data: Rows, spans: Iterable[range]) -> Iterator[tuple[range, Block]]:
        return data.stream(spans)

    def regress(
        self,
        rows: Side,
        counts: Block,
        anchor: Tensor | float = 0.0,
        scattered: Scattered | None = None,
    ) -> "FusedRegressions":
        scattered = scattered or Scattered.none(rows.vectors, self.transposed.dtype)
        return FusedRegressions(rows, self, counts.narrowed(len(self.biases)), anchor, scattered)


class FusedRegressions:
    def __init__(
        self,
        moving: Side,
        fixed: FusedCovariates,
        block: Block,
        anchor: Tensor | float,
        scattered: Scattered,
    ) -> None:
        self._penalised, self._fixed = (moving.coefficients - anchor)[:, :-1], fixed
        self._dispersion = float(moving.dispersion[0]) * fixed.dispersion
        self._ridge = fixed.ridge
        products, self._work = fixed.workspace.buffers(
            len(moving), len(fixed.biases), fixed.transposed.dtype
        )
        self._cells = (
            self._spread(moving.vectors, products),
            moving.biases.contiguous().numpy(),
            fixed.biases,
            block.indptr,
            block.columns.view(np.uint32),
            block.values.astype(np.float32, copy=False),
            np.float32(float(moving.power[0]) + fixed.power),
        )
        p = self._cells[-1]
        self._cells[0][scattered.hidden] = as_array(products.new_full((1,), _NO_MEAN))
        self._scattered, self._terms = scattered, scattered.terms(moving.coefficients.numpy(), p)
        dense, sparse, _ = self._terms
        self._weights = (2 - p) * dense + (p - 1) * sparse
        bias_gradient, weight_sums = kernels.write_gradient(*self._cells, as_array(self._work))
        weight_sums += scattered.cells._replace(values=self._weights).row_sums()
        self.weight_sums = torch.from_numpy(weight_sums) / self._dispersion
        self.gradient = self._gather(bias_gradient, dense - sparse, self._penalised)

    def curvature_times(self, direction: Tensor) -> Tensor:
        shifts = self._spread(direction[:, :-1], self._work)
        sums = kernels.weigh_shifts(*self._cells, shifts, direction[:, -1].contiguous().numpy())
        weighted = self._weights * self._scattered.predictors(direction.numpy())
        return self._gather(sums, weighted, direction[:, :-1])

    def search(self, direction: Tensor) -> tuple[Tensor, Tensor]:
        moves, ridge = direction[:, :-1], self._ridge * self._dispersion
        lengths, losses = kernels.search(
            *self._cells,
            self._spread(moves, self._work),
            direction[:, -1].contiguous().numpy(),
            ((self.gradient * direction).sum(1) * self._dispersion).numpy(),
            (ridge * (self._penalised * moves).sum(1)).numpy(),
            (ridge * moves.square().sum(1)).numpy(),
            self._scattered.cells.indptr,
            self._terms,
            self._scattered.predictors(direction.numpy()),
        )
        return torch.from_numpy(lengths), torch.from_numpy(losses) / self._dispersion

    def _spread(self, vectors: Tensor, cells: Tensor) -> np.ndarray:
        """From vectors to cells."""
        torch.mm(vectors.to(cells.dtype), self._fixed.transposed, out=cells)
        return as_array(cells)

    def _gather(self, bias_part: np.ndarray, scattered: np.ndarray, penalised: Tensor) -> Tensor:
        """From the working cells, and the scattered ones, back to coefficients."""
        vector_part = torch.mm(self._fixed.transposed, self._work.T).T.float()
        both = torch.cat([vector_part, torch.from_numpy(bias_part)[:, None]], dim=1)
        self._scattered.gather(scattered, both.numpy())
        both /= self._dispersion
        both[:, :-1] += self._ridge * penalised
        return both
