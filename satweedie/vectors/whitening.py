"""Centring and partly whitening word vectors, so that a few directions do not rule cosines."""

import numpy as np

# Directions weaker than this share of the strongest are mostly noise, and are raised no further.
_FLOOR = 0.01


def whitening(vectors: np.ndarray, weights: np.ndarray, strength: float) -> np.ndarray:
    """Return the affine map that centres vectors and multiplies by covariance ** (-strength / 2).

    Its shape is (dim + 1, dim): a matrix, and in its last row an offset.
    """
    weights = weights / weights.sum()
    centre = weights @ vectors
    centred = vectors - centre
    variances, basis = np.linalg.eigh(centred.T * weights @ centred)
    variances = np.maximum(variances, _FLOOR * variances[-1] + 1e-300)
    linear = basis * (variances / variances.mean()) ** (-strength / 2) @ basis.T
    return np.vstack([linear, -centre @ linear]).astype(vectors.dtype)


def whitened(vectors: np.ndarray, affine: np.ndarray) -> np.ndarray:
    mapped = vectors @ affine[:-1]
    mapped += affine[-1]
    return mapped


def unwhitened(vectors: np.ndarray, affine: np.ndarray) -> np.ndarray:
    return (vectors - affine[-1]) @ np.linalg.inv(affine[:-1].astype(float)).astype(affine.dtype)
