"""Noticing that an input changed between two runs."""

import hashlib
from pathlib import Path

_HASHED_BYTES = 2**20


def file_identity(path: Path) -> str:
    """Content alone for a small file; for a large one, its start, size and modification time."""
    status = path.stat()
    with open(path, "rb") as file:
        start = hashlib.sha256(file.read(_HASHED_BYTES)).hexdigest()
    if status.st_size <= _HASHED_BYTES:
        return start
    return f"{start}:{status.st_size}:{status.st_mtime_ns}"
