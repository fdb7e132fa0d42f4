"""A fit's state after a whole iteration, in one safetensors file."""

import json
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from satweedie.errors import SatweedieError, first_line
from satweedie.files.outputs import atomic_write

FORMAT_VERSION = 1
History = list[dict[str, float]]


def save_checkpoint(path: Path, tensors: dict[str, Tensor], history: History) -> None:
    metadata = {"format_version": str(FORMAT_VERSION), "history": json.dumps(history)}
    with atomic_write(path) as temporary:
        temporary.write_bytes(save({name: t.cpu() for name, t in tensors.items()}, metadata))


def restore_checkpoint(path: Path, tensors: dict[str, Tensor]) -> History:
    """Fill `tensors` in place."""
    try:
        with safe_open(path, "pt") as saved:
            metadata = saved.metadata()
            if int(metadata["format_version"]) > FORMAT_VERSION:
                raise ValueError("it was written by a newer satweedie")
            for name, tensor in tensors.items():
                tensor.copy_(saved.get_tensor(name))
            return json.loads(metadata["history"])
    except (SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise SatweedieError(
            f"{path}: cannot use this checkpoint ({first_line(error)}); delete it to start again"
        ) from error
