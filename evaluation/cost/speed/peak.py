"""This processor's peak speed at multiplying matrices, which sets a floor under a sweep's time."""

import timeit

import numpy as np
from threadpoolctl import threadpool_limits

_SIDE, _REPEATS = 1024, 20


def peak_flops() -> float:
    """Measure one core's peak float32 operations per second.

    Large square products come within a few percent of it.
    """
    square, out = np.random.default_rng(0).random((2, _SIDE, _SIDE), np.float32)
    with threadpool_limits(1, "blas"):
        seconds = timeit.repeat(lambda: np.matmul(square, square, out), number=1, repeat=_REPEATS)
    return 2 * _SIDE**3 / min(seconds)
