"""A word's vector from the vectors of its pieces."""

from typing import Literal

import numpy as np

Composition = Literal["first", "mean", "positional", "rotary"]


def compose_pieces(pieces: np.ndarray, method: Composition) -> np.ndarray:
    """Combine a word's (pieces, dim) vectors into one: the first, or their mean.

    Before the mean, "positional" adds a sinusoidal encoding of each piece's position, and "rotary"
    rotates each piece by its position.
    """
    if method == "first":
        return pieces[0]
    if method == "mean":
        return pieces.mean(0)
    count, dim = pieces.shape
    angles = np.arange(count)[:, None] / 10000 ** (np.arange(0, dim, 2) / dim)
    sines, cosines = np.sin(angles), np.cos(angles)
    encoded, pairs = pieces.copy(), dim // 2
    if method == "positional":
        encoded[:, 0::2] += sines
        encoded[:, 1::2] += cosines[:, :pairs]
    else:
        x, y = pieces[:, 0 : 2 * pairs : 2], pieces[:, 1::2]
        encoded[:, 0 : 2 * pairs : 2] = x * cosines[:, :pairs] - y * sines[:, :pairs]
        encoded[:, 1::2] = x * sines[:, :pairs] + y * cosines[:, :pairs]
    return encoded.mean(0)
