"""Rough singular vectors of a sparse matrix, which start a fit and put like rows together."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import torch

# Few on purpose: further rounds draw the vectors into small cliques, and rank worse.
_ROUNDS = 3
_SPARE_DIMENSIONS = 7
# Added to every row's length, as a share of the mean, so that isolated pairs do not lead.
_LENGTH_PADDING = 0.5
_SMALLEST_GROUP, _POWER_STEPS = 1024, 4


class SpectralMap(NamedTuple):
    """Unit vectors for the rows and for the columns, and how much each dimension matters."""

    rows: np.ndarray
    columns: np.ndarray
    strengths: np.ndarray

    def orders(self) -> list[np.ndarray]:
        """Return orders of the rows and of the columns, where each run of 1,024 is a cluster."""
        return [_bisected(side * self.strengths**2) for side in (self.rows, self.columns)]


def spectral_map(matrix: scipy.sparse.csr_matrix, dim: int, seed: int) -> SpectralMap:
    """Return the leading singular vectors of the pattern of nonzeros.

    The pattern is normalised by both sides' lengths, that is, their numbers of nonzeros. The first
    vector is left out, since it holds only the lengths, which are the biases' part.
    """
    row_scale, column_scale = (
        scipy.sparse.diags((lengths + _LENGTH_PADDING * lengths.mean()) ** -0.5)
        for lengths in (matrix.getnnz(1), matrix.getnnz(0))
    )
    pattern = (row_scale @ matrix.astype(bool) @ column_scale).astype(np.float32).tocsr()
    transposed = pattern.T.tocsr()
    size = matrix.shape[1], dim + 1 + _SPARE_DIMENSIONS
    columns = np.random.default_rng(seed).standard_normal(size, np.float32)
    for _ in range(_ROUNDS):
        columns, _ = _orthonormal(transposed @ (pattern @ columns))
    rows, _ = _orthonormal(pattern @ columns)
    columns, strengths = _orthonormal(transposed @ rows)
    rows = pattern @ columns / np.maximum(strengths, 1e-6)
    kept = slice(1, dim + 1)
    return SpectralMap(_unit(rows[:, kept]), _unit(columns[:, kept]), strengths[kept])


def _orthonormal(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the left singular vectors and values, largest first, and zeros beyond the rank.

    It works in torch, whose threads the caller sets, so the result does not depend on the cores.
    """
    held = torch.from_numpy(array)
    squares, basis = (part.flip(-1) for part in torch.linalg.eigh((held.T @ held).double()))
    values = torch.where(squares > 1e-6 * squares[0], squares, 0).sqrt()
    scaled = basis * torch.where(values > 0, 1 / values, 0)
    return (held @ scaled.float()).numpy(), values.float().numpy()


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-20)


def _bisected(points: np.ndarray) -> np.ndarray:
    """Order the points by halving them across their widest direction, again and again."""
    held = torch.from_numpy(points)

    def order(members: torch.Tensor) -> torch.Tensor:
        groups = -(-len(members) // _SMALLEST_GROUP)
        if groups == 1:
            return members
        centred = held[members]
        centred -= centred.mean(0)
        axis = centred[centred.norm(dim=1).argmax()]
        for _ in range(_POWER_STEPS):
            axis = torch.nn.functional.normalize((centred @ axis) @ centred, dim=0)
        along, cut = members[(centred @ axis).argsort(stable=True)], groups // 2 * _SMALLEST_GROUP
        return torch.cat([order(along[:cut]), order(along[cut:])])

    return order(torch.arange(len(points))).numpy()
