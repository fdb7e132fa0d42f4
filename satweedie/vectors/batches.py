"""Working through a table of vectors a little at a time, since a copy of it may take a gigabyte."""

import numpy as np

from satweedie.matrices.matrix import spans_of

_ROWS_AT_ONCE = 8192


def in_batches(rows: np.ndarray, size: int = _ROWS_AT_ONCE) -> list[np.ndarray]:
    return [rows[span.start : span.stop] for span in spans_of(len(rows), size)]


def paired_dots(
    table: np.ndarray, rows: np.ndarray, other_table: np.ndarray, other_rows: np.ndarray
) -> np.ndarray:
    """Return the dot product of `table[rows[k]]` and `other_table[other_rows[k]]`, for each k."""
    dots = np.empty(len(rows), table.dtype)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        dots[some] = np.einsum("ij,ij->i", table[rows[some]], other_table[other_rows[some]])
    return dots
