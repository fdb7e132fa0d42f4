"""This process's place among the ranks that torchrun started. Alone, it never imports torch."""

import atexit
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any, TypeVar

from satweedie.errors import SatweedieError, first_line

if TYPE_CHECKING:
    from torch import Tensor

Result = TypeVar("Result")

# Ranks wait while one of them merges. A dead rank is noticed by its closed socket, not by this.
_PATIENCE = timedelta(days=7)


class Cluster:
    def __init__(self, join: bool = True) -> None:
        launched = join and "RANK" in os.environ and "MASTER_ADDR" in os.environ
        self.size = int(os.environ.get("WORLD_SIZE", "1")) if launched else 1
        self.rank = int(os.environ["RANK"]) if launched else 0
        self.local_rank = int(os.environ.get("LOCAL_RANK", "0")) if launched else 0
        self.is_leader = self.rank == 0
        if self.size > 1:
            self._connect()

    def on_leader(self, work: Callable[[], Result]) -> Result:
        """Run `work` on rank 0 alone, and give every rank its result."""
        held = [work() if self.is_leader else None]
        if self.size > 1:
            with self._talking() as distributed:
                distributed.broadcast_object_list(held, device="cpu")
        return held[0]  # type: ignore[return-value]

    def barrier(self) -> None:
        if self.size > 1:
            import torch

            self.add_up(torch.zeros(1))

    def add_up(self, tensor: "Tensor") -> None:
        """Replace `tensor` by its sum over the ranks."""
        if self.size > 1:
            with self._talking() as distributed:
                distributed.all_reduce(tensor)

    def _connect(self) -> None:
        import torch

        with self._talking() as distributed:
            if not distributed.is_initialized():
                backend = "cpu:gloo,cuda:nccl" if torch.cuda.is_available() else "gloo"
                distributed.init_process_group(backend, timeout=_PATIENCE)
                atexit.register(distributed.destroy_process_group)

    @contextmanager
    def _talking(self) -> Iterator[Any]:
        import torch.distributed

        try:
            yield torch.distributed
        except RuntimeError as error:
            raise SatweedieError(
                f"rank {self.rank} lost touch with another rank ({first_line(error)}); "
                "run the same command to carry on from the checkpoint"
            ) from error
