"""Checkpoints: a fit's state after a whole iteration, in one safetensors file."""

import json
from contextlib import suppress
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from satweedie.errors import SatweedieError, first_line
from satweedie.files.outputs import atomic_write
from satweedie.files.versions import require_known_version
from satweedie.fit.stopping import History

FORMAT_VERSION = 2


def save_checkpoint(path: Path, tensors: dict[str, Tensor], history: History, floor: float) -> None:
    """Write the tensors, the history and the stopping rule's `floor`, atomically."""
    header = {"format_version": FORMAT_VERSION, "history": history, "floor": floor}
    metadata = {key: json.dumps(value) for key, value in header.items()}
    with atomic_write(path) as temporary:
        temporary.write_bytes(save({name: t.cpu() for name, t in tensors.items()}, metadata))


def restore_checkpoint(path: Path, tensors: dict[str, Tensor]) -> tuple[History, float]:
    """Fill `tensors` in place, and return the history and the stopping rule's floor."""
    try:
        with safe_open(path, "pt") as saved:
            header = {key: json.loads(value) for key, value in saved.metadata().items()}
            version = require_known_version(header["format_version"], FORMAT_VERSION, path)
            for name, tensor in tensors.items():
                tensor.copy_(saved.get_tensor(name))
        if version == 1:
            return _without_an_undone_iteration(header["history"]), 0.0
        return header["history"], float(header["floor"])
    except SatweedieError:
        raise
    except (SafetensorError, AttributeError, LookupError, TypeError, ValueError, RuntimeError) as e:
        raise SatweedieError(
            f"{path}: cannot use this checkpoint ({first_line(e)}); delete it to start again"
        ) from e


def was_sampling(path: Path) -> bool:
    """Return whether `path` is a checkpoint without a floor, as sampled zeros leave it.

    This tells only for the fast solver, since the paper's has no floor either.
    """
    with suppress(OSError, SafetensorError, TypeError, LookupError), safe_open(path, "pt") as saved:
        return saved.metadata()["floor"] == json.dumps(0.0)
    return False


def _without_an_undone_iteration(history: History) -> History:
    """Drop a last iteration that was undone, which version 1 recorded as changing nothing."""
    undone = len(history) > 1 and history[-1]["loss"] == history[-2]["loss"]
    return history[:-1] if undone else history
