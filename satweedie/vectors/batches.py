"""Working through a table of vectors a little at a time, since a copy of it may take a gigabyte."""

import numpy as np

from satweedie.matrices.matrix import spans_of

_ROWS_AT_ONCE = 8192


def in_batches(rows: np.ndarray, size: int = _ROWS_AT_ONCE) -> list[np.ndarray]:
    return [rows[span.start : span.stop] for span in spans_of(len(rows), size)]
