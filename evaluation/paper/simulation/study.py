"""The paper's three updates and the fast solver, from one start, on data with known means."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import satweedie
from evaluation.paper.simulation.report import write_simulation_report
from evaluation.paper.simulation.settings import SimulationSettings
from evaluation.progress import tracked
from satweedie.tasks.reports.page import Printout
from satweedie.toolkit import Job, Progress, claimed, process_map, thread_count

# The paper takes each word's log phi from its interval in a table for Reuters news, and does not
# list the words. These are that table's intercepts, less the one it calls unreliable.
_REUTERS_INTERCEPTS = (-1.009, -0.202, -0.127, 0.077, 0.776, -1.133)

METHODS: dict[str, dict[str, Any]] = {
    "fisher": {"solver": "paper", "update": "fisher"},
    "fisher-lr": {"solver": "paper", "update": "fisher-lr"},
    "adam": {"solver": "paper", "update": "adam"},
    "fast": {"solver": "fast"},
}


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
    """Draw the study's symmetric compound Poisson-gamma matrices, with consecutive seeds."""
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


def run_study(
    settings: SimulationSettings, out: Path, overwrite: bool, progress: Progress
) -> Printout:
    """Fit every simulated data set by every method, in parallel, and write the report."""
    tasks = [(dataset, method) for dataset in simulate(settings) for method in METHODS]
    with claimed(out, Job("simulation"), overwrite):
        fits = process_map(partial(_fit, settings), tasks, thread_count(settings.jobs))
        runs = list(tracked(fits, len(tasks), "Fits", progress))
        return write_simulation_report(out, {"settings": settings.model_dump(), "runs": runs})


def _fit(settings: SimulationSettings, task: tuple[Dataset, str]) -> dict[str, Any]:
    dataset, method = task
    # Untimed, so that no method is charged for compiling or for imports.
    satweedie.factorize(
        np.eye(3) + 1, dim=1, max_iter=1, tol=0, device="cpu", progress=False, **METHODS[method]
    )
    shared = {"dim", "max_iter", "tol", "ridge"} | (set() if method == "fast" else {"n_epoch"})
    model = satweedie.factorize(
        dataset.y,
        power=(dataset.power, dataset.power),
        dispersion=(dataset.dispersion, dataset.dispersion),
        transform="none",
        init="uniform",
        learning_rate=settings.adam_rate if method == "adam" else None,
        seed=dataset.seed,
        threads=1,
        progress=False,
        device="cpu",
        **settings.model_dump(include=shared),
        **METHODS[method],
    )
    fitted = model.row_vectors @ model.column_vectors.T
    fitted += model.row_biases[:, None] + model.column_biases
    truth = np.log(dataset.means)
    return {
        "dataset": dataset.seed,
        "method": method,
        "history": model.history,
        "log_mean_rmse": float(np.sqrt(np.mean((fitted - truth) ** 2))),
        "log_mean_median_error": float(np.median(np.abs(fitted - truth))),
        "log_mean_correlation": float(np.corrcoef(fitted.ravel(), truth.ravel())[0, 1]),
        "constant_rmse": float(truth.std()),
    }
