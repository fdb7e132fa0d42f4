"""Noticing that an input changed between two runs."""

import hashlib
from pathlib import Path

_HASHED_BYTES = 2**20


def file_identity(path: Path) -> str:
    """Return a string that tells whether a file has changed.

    It is the hash of a small file. For a large one, it covers the start, the size and the
    modification time.
    """
    status = path.stat()
    with open(path, "rb") as file:
        start = hashlib.sha256(file.read(_HASHED_BYTES)).hexdigest()
    if status.st_size <= _HASHED_BYTES:
        return start
    return f"{start}:{status.st_size}:{status.st_mtime_ns}"
