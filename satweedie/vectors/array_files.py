"""A safetensors file of named arrays. Large ones can stay on disk until their rows are used.

The header holds a checksum for each block of an array's rows, so a look-up checks what it reads.
"""

import json
import math
import struct
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np
import safetensors.numpy

from satweedie.errors import SatweedieError
from satweedie.files.atomic import atomic_write
from satweedie.files.integrity import checksum

_MOST_BYTES_READ_AT_ONCE = 2**24
_HEADER_LENGTH = struct.Struct("<Q")
_MAPPED_TYPES = {"F16": "<f2", "F32": "<f4", "F64": "<f8"}
_OF_DESCRIPTION = "description_checksum"
# Stored checksums rest on this, so it must not change.
_BYTES_IN_A_BLOCK = 2**18


def save_arrays(arrays: dict[str, np.ndarray], path: Path) -> None:
    """Write the arrays straight to a safetensors file, with an ordinary file's permissions.

    A failure of safetensors is raised as a SatweedieError.
    """
    path.touch()
    mode = path.stat().st_mode
    try:
        packed = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
        sums = {name: _block_checksums(array) for name, array in packed.items()}
        # One entry, since safetensors would write several in any order.
        safetensors.numpy.save_file(packed, path, {"checksums": json.dumps(sums, sort_keys=True)})
    except safetensors.SafetensorError as error:
        raise SatweedieError(f"{path.parent}: the model could not be written ({error})") from error
    path.chmod(mode)


def open_arrays(path: Path, may_map: Collection[str]) -> dict[str, np.ndarray]:
    """Read a file's arrays. One named in `may_map` comes as a `np.memmap` if it is large.

    Raises ValueError if one that is read fails its checksums. Earlier releases stored none.
    """
    arrays: dict[str, np.ndarray] = {}
    # safetensors checks the header against the file's size, but does not tell where an array lies.
    with safetensors.safe_open(path, "numpy") as checked, open(path, "rb") as file:
        [length] = _HEADER_LENGTH.unpack(file.read(_HEADER_LENGTH.size))
        header = json.loads(file.read(length))
        sums = dict(json.loads((checked.metadata() or {}).get("checksums", "{}")))
        for name in checked.keys():  # noqa: SIM118, since it cannot be iterated
            (start, stop), kind = header[name]["data_offsets"], header[name]["dtype"]
            if name in may_map and stop - start > _MOST_BYTES_READ_AT_ONCE:
                offset, shape = _HEADER_LENGTH.size + length + start, tuple(header[name]["shape"])
                arrays[name] = np.memmap(file, _MAPPED_TYPES[kind], "r", offset, shape)
                vars(arrays[name])["unchecked"] = dict(enumerate(sums.get(name, ())))
            else:
                arrays[name] = checked.get_tensor(name)
                if name in sums and _block_checksums(arrays[name]) != sums[name]:
                    raise ValueError(f"{name} fails its checksum")
    return arrays


def save_described(
    arrays: dict[str, np.ndarray], content: bytes, path: Path, description: Path
) -> None:
    """Write arrays, and `content` as the file that describes them. They hold its checksum."""
    with atomic_write(path) as temporary:
        save_arrays(arrays | {_OF_DESCRIPTION: np.array([zlib.crc32(content)])}, temporary)
    with atomic_write(description) as temporary:
        temporary.write_bytes(content)


def open_described(
    path: Path, description: Path, may_map: Collection[str] = ()
) -> tuple[dict[str, np.ndarray], bytes]:
    """Read what `save_described` wrote, as `open_arrays` does."""
    arrays, content = open_arrays(path, may_map), description.read_bytes()
    if arrays.pop(_OF_DESCRIPTION).tolist() != [zlib.crc32(content)]:
        raise ValueError(f"{description.name} fails its checksum")
    return arrays, content


def checked_rows(array: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    """Return some rows of an array. If it is memory-mapped, check that they are sound.

    An array that stays on disk could not be checked when it was opened.
    """
    taken = np.asarray(array[rows])
    if not isinstance(array, np.memmap):
        return taken
    if not np.isfinite(taken).all():
        raise SatweedieError(f"{array.filename}: the model is damaged (a vector is not finite)")
    if unchecked := getattr(array, "unchecked", None):
        size = _rows_in_a_block(array)
        numbers = np.arange(*rows.indices(len(array))) if isinstance(rows, slice) else rows
        for block in np.unique(numbers // size).tolist():
            wanted = unchecked.get(block)
            if wanted is not None and wanted != checksum([array[block * size :][:size]]):
                raise SatweedieError(
                    f"{array.filename}: the model is damaged (some vectors fail their checksum)"
                )
            unchecked.pop(block, None)
    return taken


def _rows_in_a_block(array: np.ndarray) -> int:
    return max(_BYTES_IN_A_BLOCK // max(array.itemsize * math.prod(array.shape[1:]), 1), 1)


def _block_checksums(array: np.ndarray) -> list[int]:
    size = _rows_in_a_block(array)
    return [checksum([array[start : start + size]]) for start in range(0, len(array), size)]
