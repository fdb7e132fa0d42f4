"""Bounds on input, set well above real use. docs/inputs.md lists them."""

import shutil
from pathlib import Path

from satweedie.errors import SatweedieError

MAX_VOCABULARY = 5_000_000
MAX_MATRIX_SIDE = 50_000_000
MAX_DIMENSION = 8192
MAX_WINDOW = 1000
# Counts files number their neighbour columns by this, so it is part of their format.
MAX_NEIGHBOURS = 3
MAX_RECORD_CHARACTERS = 32 * 2**20
MAX_NESTING = 100
PINNED_BYTES = 60 * 2**20
"""The most host memory that is on its way to a GPU, however tall the GPU's blocks are."""
MAX_CONFIG_CHARACTERS = 2**20
MAX_TOKENIZER_CHARACTERS = 256 * 2**20


def require_memory(needed: float, purpose: str, remedy: str) -> None:
    """Raise unless `needed` bytes of memory are available, within any container's limit."""
    import psutil

    available = psutil.virtual_memory().available
    container_limit = Path("/sys/fs/cgroup/memory.max")
    if container_limit.exists() and (limit := container_limit.read_text().strip()).isdigit():
        available = min(available, int(limit))
    if needed > available:
        raise SatweedieError(
            f"{purpose} needs about {needed / 2**20:,.0f} MB of memory and "
            f"{available / 2**20:,.0f} MB is available; {remedy}"
        )


def require_disk(folder: Path, needed: float, purpose: str) -> None:
    """Raise unless `needed` bytes are free on the disk that holds `folder`."""
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise SatweedieError(
            f"{purpose} needs about {needed / 2**20:,.0f} MB of disk space in {folder} and "
            f"{free / 2**20:,.0f} MB is free; make room and run the same command again"
        )
