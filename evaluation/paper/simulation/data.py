"""Symmetric compound Poisson-gamma data with known means."""

from dataclasses import dataclass

import numpy as np

import satweedie
from evaluation.paper.simulation.settings import SimulationSettings

# The paper takes each word's log phi from its interval in a table for Reuters news, and does not
# list the words. These are that table's intercepts, less the one it calls unreliable.
_REUTERS_INTERCEPTS = (-1.009, -0.202, -0.127, 0.077, 0.776, -1.133)


@dataclass(frozen=True)
class Dataset:
    """A simulated matrix `y`, with the true parameters that it was drawn from.

    `power` and `dispersion` are each word's share: p_ij = p_i + p_j, phi_ij = phi_i phi_j.
    """

    seed: int
    y: np.ndarray
    means: np.ndarray
    power: np.ndarray
    dispersion: np.ndarray


def simulate(settings: SimulationSettings) -> list[Dataset]:
    """Draw the study's data sets, with consecutive seeds."""
    given = _read_truth(settings) if settings.vectors else None
    return [_draw(settings, given, settings.seed + n) for n in range(settings.datasets)]


def _read_truth(settings: SimulationSettings) -> np.ndarray:
    vectors = satweedie.load_vectors(str(settings.vectors)).vectors
    vectors = vectors[vectors.any(1)][: settings.words].astype(float)
    if vectors.shape != (settings.words, settings.dim):
        raise satweedie.SatweedieError(
            f"{settings.vectors}: gives {len(vectors)} vectors of {vectors.shape[1]} dimensions, "
            f"but --words is {settings.words} and --dim is {settings.dim}"
        )
    return vectors


def _draw(settings: SimulationSettings, given: np.ndarray | None, seed: int) -> Dataset:
    random = np.random.default_rng(seed)
    vectors = random.normal(size=(settings.words, settings.dim)) if given is None else given
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    means = np.exp(unit @ unit.T)
    power = random.uniform(0.5, 1, settings.words)
    dispersion = np.exp(random.choice(_REUTERS_INTERCEPTS, settings.words) / 2)
    cells = satweedie.sample_tweedie(
        means, np.add.outer(power, power), np.outer(dispersion, dispersion), random
    )
    return Dataset(seed, np.triu(cells) + np.triu(cells, 1).T, means, power, dispersion)
