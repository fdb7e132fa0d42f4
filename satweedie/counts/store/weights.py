"""The weight that a co-occurrence at each distance adds to a count."""

import math

import numpy as np

_EXACT_DISTANCES = 22


def weight_scale(window: int) -> int:
    """Return the integer that stands for a weight of 1. Integer sums are exact in any order."""
    return math.lcm(*range(1, min(window, _EXACT_DISTANCES) + 1))


def distance_weights(window: int) -> np.ndarray:
    """Return 1 / distance for each distance from 1, as integers in units of 1 / scale."""
    return np.rint(weight_scale(window) / np.arange(1, window + 1)).astype(np.int64)
