"""A safetensors file of named arrays. Large ones can stay on disk until their rows are used."""

import json
import struct
from collections.abc import Collection
from pathlib import Path

import numpy as np
import safetensors.numpy

from satweedie.errors import SatweedieError

_MOST_BYTES_READ_AT_ONCE = 2**24
_HEADER_LENGTH = struct.Struct("<Q")
_MAPPED_TYPES = {"F16": "<f2", "F32": "<f4", "F64": "<f8"}


def save_arrays(arrays: dict[str, np.ndarray], path: Path) -> None:
    """Write the arrays straight to a safetensors file, with an ordinary file's permissions.

    A failure of safetensors is raised as a SatweedieError.
    """
    path.touch()
    mode = path.stat().st_mode
    try:
        packed = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
        safetensors.numpy.save_file(packed, path)
    except safetensors.SafetensorError as error:
        raise SatweedieError(f"{path.parent}: the model could not be written ({error})") from error
    path.chmod(mode)


def open_arrays(path: Path, may_map: Collection[str]) -> dict[str, np.ndarray]:
    """Read a file's arrays. One named in `may_map` comes as a `np.memmap` if it is large."""
    arrays: dict[str, np.ndarray] = {}
    # safetensors checks the header against the file's size, but does not tell where an array lies.
    with safetensors.safe_open(path, "numpy") as checked, open(path, "rb") as file:
        [length] = _HEADER_LENGTH.unpack(file.read(_HEADER_LENGTH.size))
        header = json.loads(file.read(length))
        for name in checked.keys():  # noqa: SIM118, since it cannot be iterated
            (start, stop), kind = header[name]["data_offsets"], header[name]["dtype"]
            if name in may_map and stop - start > _MOST_BYTES_READ_AT_ONCE:
                offset, shape = _HEADER_LENGTH.size + length + start, tuple(header[name]["shape"])
                arrays[name] = np.memmap(file, _MAPPED_TYPES[kind], "r", offset, shape)
            else:
                arrays[name] = checked.get_tensor(name)
    return arrays


def checked_rows(array: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    """Return some rows of an array. If it is memory-mapped, check that they are finite.

    An array that stays on disk could not be checked when it was opened.
    """
    taken = np.asarray(array[rows])
    if isinstance(array, np.memmap) and not np.isfinite(taken).all():
        raise SatweedieError(f"{array.filename}: the model is damaged (a vector is not finite)")
    return taken
