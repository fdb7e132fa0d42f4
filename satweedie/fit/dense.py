"""The fixed side for plain torch on any device, and getting counts there before they are needed."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

import torch
from torch import Tensor

from satweedie.fit.regressions import DenseRegressions
from satweedie.fit.side import Side
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS, Rows
from satweedie.runtime.threads import prefetch

Nonzeros = list[Tensor]
"""The row, column and value of some nonzeros."""

_CPU_CELLS = 2**20
# How many block-sized tensors a step holds at its peak.
_LIVE_TENSORS = 16
_NONZEROS_PER_COPY, _COPIES_AHEAD, _BYTES_PER_NONZERO = 2**19, 4, 20
PINNED_BYTES = (_COPIES_AHEAD + 2) * _NONZEROS_PER_COPY * _BYTES_PER_NONZERO
"""The most host memory that is on its way to a GPU, however tall the GPU's blocks are."""


class DenseCovariates:
    def __init__(self, fixed: Side, ridge: float) -> None:
        self._fixed, self._design, self._ridge = fixed, fixed.design(), ridge

    def block_height(self) -> int:
        return dense_block_height(len(self._fixed), self._design.device, self._design.dtype)

    def load(self, block: Block) -> list[Nonzeros]:
        return [self._to_device(piece) for piece in _host_pieces(block, 0, self._design.device)]

    def stream(self, data: Rows, spans: Iterable[range]) -> Iterator[tuple[range, list[Nonzeros]]]:
        """A reader thread pins small pieces, so that their copies to a GPU do not block."""

        def pieces() -> Iterator[tuple[range, Nonzeros]]:
            for span in spans:
                for first in range(0, len(span), BLOCK_ROWS):
                    block = data.read(span[first : first + BLOCK_ROWS]).narrowed(len(self._fixed))
                    for piece in _host_pieces(block, first, self._design.device):
                        yield span, piece

        for span, group in groupby(prefetch(pieces(), _COPIES_AHEAD), itemgetter(0)):
            yield span, [self._to_device(piece) for _, piece in group]

    def densify(self, counts: list[Nonzeros], height: int) -> Tensor:
        y = self._design.new_zeros(height, len(self._fixed))
        for rows, columns, values in counts:
            y.index_put_((rows, columns), values.to(y.dtype))
        return y

    def regress(
        self, rows: Side, counts: list[Nonzeros], anchor: Tensor | float = 0.0
    ) -> DenseRegressions:
        y = self.densify(counts, len(rows))
        return DenseRegressions(rows, self._fixed, self._design, y, self._ridge, anchor)

    def _to_device(self, piece: Nonzeros) -> Nonzeros:
        return [tensor.to(self._design.device, non_blocking=True) for tensor in piece]


def dense_block_height(width: int, device: torch.device, dtype: torch.dtype) -> int:
    """Rows at a time: cache-sized on a CPU, and up to half the free memory on a GPU."""
    if device.type != "cuda":
        return max(1, min(BLOCK_ROWS, _CPU_CELLS // width))
    free, _ = torch.cuda.mem_get_info(device)
    return max(1, free // (2 * _LIVE_TENSORS * dtype.itemsize * width))


def _host_pieces(block: Block, first_row: int, device: torch.device) -> Iterator[Nonzeros]:
    """At least one, so that a block of empty rows is not skipped."""
    arrays = block.row_numbers() + first_row, block.columns, block.values
    for start in range(0, max(len(block.values), 1), _NONZEROS_PER_COPY):
        tensors = (torch.from_numpy(array[start : start + _NONZEROS_PER_COPY]) for array in arrays)
        yield [tensor.pin_memory() if device.type == "cuda" else tensor for tensor in tensors]
