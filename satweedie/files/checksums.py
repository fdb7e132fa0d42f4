"""Checksums of arrays, which find the damage that leaves a file readable, such as a zeroed page."""

import zlib
from collections.abc import Iterable

import numpy as np


def checksum(arrays: Iterable[np.ndarray]) -> int:
    """Return the CRC-32 of the arrays' bytes, one after another."""
    total = 0
    for array in arrays:
        total = zlib.crc32(np.ascontiguousarray(array).data, total)
    return total
