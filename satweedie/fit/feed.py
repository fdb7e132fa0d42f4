"""Getting blocks of counts to a device before it needs them."""

from collections.abc import Generator, Iterable

import torch

from satweedie.fit.regressions import DeviceBlock
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS, Rows
from satweedie.runtime.threads import prefetch

_CPU_CELLS = 2**20
# How many block-sized tensors a step holds at its peak.
_LIVE_TENSORS = 16


def dense_block_height(width: int, device: torch.device, dtype: torch.dtype) -> int:
    """Rows at a time: cache-sized on a CPU, and up to half the free memory on a GPU."""
    if device.type != "cuda":
        return max(1, min(BLOCK_ROWS, _CPU_CELLS // width))
    free, _ = torch.cuda.mem_get_info(device)
    return max(1, free // (2 * _LIVE_TENSORS * dtype.itemsize * width))


def device_blocks(
    rows: Rows, spans: Iterable[range], width: int, device: torch.device
) -> Generator[tuple[range, DeviceBlock], None, None]:
    """A reader thread pins each block, so that its copy to a GPU does not block."""
    pinned = ((span, _host_tensors(rows.read(span).narrowed(width), device)) for span in spans)
    for span, tensors in prefetch(pinned, ahead=4):
        row_numbers, columns, values = (t.to(device, non_blocking=True) for t in tensors)
        yield span, (row_numbers, columns, values)


def _host_tensors(block: Block, device: torch.device) -> list[torch.Tensor]:
    tensors = map(torch.from_numpy, (block.row_numbers(), block.columns, block.values))
    return [tensor.pin_memory() if device.type == "cuda" else tensor for tensor in tensors]
