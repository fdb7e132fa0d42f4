"""Random draws from the Tweedie distribution, as compound Poisson-gamma sums."""

import numpy as np
from numpy.typing import ArrayLike

from satweedie.errors import SatweedieError


def sample_tweedie(
    mean: ArrayLike,
    power: ArrayLike,
    dispersion: ArrayLike = 1.0,
    seed: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Draw Tweedie values with this `mean` and the variance `dispersion * mean ** power`.

    The arguments broadcast.
    """
    mu, p, phi = np.broadcast_arrays(*(np.asarray(a, float) for a in (mean, power, dispersion)))
    if not np.all((mu >= 0) & (p >= 1) & (p < 2) & (phi > 0)):
        raise SatweedieError("sampling needs mean >= 0, 1 <= power < 2 and dispersion > 0")
    random = np.random.default_rng(seed)
    events = random.poisson(mu ** (2 - p) / (phi * (2 - p)))
    excess = np.where(p == 1, 1, p - 1)
    sums = random.gamma(events * (2 - p) / excess, phi * excess * mu**excess)
    return np.where(p == 1, phi * events, sums)
