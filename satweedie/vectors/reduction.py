"""Reducing a table's dimensions while keeping as much of its cosines as possible."""

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.vectors.spelling import unit


def principal_axes(vectors: np.ndarray, dim: int) -> np.ndarray:
    """Return the vectors' principal axes, with shape (width, dim), orthonormal and strongest first.

    Each vector counts alike, however long, and they are not centred.
    """
    width = vectors.shape[1]
    if not (isinstance(dim, int | np.integer) and 1 <= dim <= width):
        raise SatweedieError(
            f"dim is {quoted(dim)}, but the vectors have {width} dimensions; use 1 to {width}"
        )
    directions = unit(vectors.astype(float))
    axes = np.linalg.eigh(directions.T @ directions)[1][:, ::-1][:, :dim]
    # An axis's sign is arbitrary, and must not differ between machines.
    signs = np.sign(axes[np.abs(axes).argmax(0), np.arange(dim)])
    return (axes * signs).astype(np.float32)
