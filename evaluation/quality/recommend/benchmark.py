"""Each recommender tuned on validation items with the same number of fits, then tested once."""

import itertools
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from evaluation.quality.recommend.ranking import MEASURES, hold_out, user_scores
from evaluation.quality.recommend.systems import (
    SYSTEMS,
    Choice,
    Factors,
    Recommender,
    fit_with_defaults,
)
from satweedie import SatweedieError
from satweedie.tasks.reports.page import Printout, ReportTable, Results, shown, write_report
from satweedie.toolkit import Job, Progress, claimed

_MOST_VALIDATION_USERS = 5000
_TIMED_FITS = 3


@dataclass(frozen=True)
class Tuning:
    """The settings of the hyperparameter search. `dim` is None if it is to be tuned too."""

    trials: int
    seed: int
    measure: str
    dim: int | None


def run_recommenders(
    counts: csr_matrix,
    test: csr_matrix | None,
    tuning: Tuning,
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Tune and test each recommender, and write the report.

    Without `test`, a fifth of each row's items are held out for it.
    """
    random, measure = np.random.default_rng(tuning.seed), tuning.measure
    known, test = hold_out(counts, random) if test is None else (counts, test)
    train, valid = hold_out(known, random)
    if not valid.nnz:
        raise SatweedieError(
            "no user has enough items to hold some out for tuning and for the test; "
            "that takes six, or five with --test"
        )
    gains: list[np.ndarray] = []

    def tested(fit: Callable[[], Factors]) -> dict[str, float]:
        seconds = []
        for _ in range(_TIMED_FITS):
            started, factors = time.perf_counter(), fit()
            seconds.append(time.perf_counter() - started)
        scores = user_scores(*factors, known, test)
        gains.append(scores[measure])
        lead = gains[0] - gains[-1]
        return {f"test_{name}": float(by_user.mean()) for name, by_user in scores.items()} | {
            "lead": float(lead.mean()),
            "lead_margin": float(1.96 * lead.std() / np.sqrt(len(lead))),
            "seconds": statistics.median(seconds),
        }

    with claimed(out, Job("recommend"), overwrite):
        runs = []
        for name, system in SYSTEMS.items():
            tried = _search(name, system, train, valid, tuning, progress)
            best = max(tried, key=lambda trial: trial[f"valid_{measure}"])
            measured = tested(partial(system.fit, known, best["choice"]))
            runs.append({"system": name, **best, **measured, "trials": tried})
        given = {"dim": tuning.dim} if tuning.dim else {}
        defaults = {"system": "satweedie, defaults", "choice": given}
        results = {
            "settings": vars(tuning),
            "runs": runs,
            "defaults": defaults | tested(partial(fit_with_defaults, known, **given)),
        }
        summary = f"{counts.shape[0]:,} rows, {counts.shape[1]:,} items, {counts.nnz:,} counts."
        return write_report(out, "Recommending unseen items", summary, [_table(results)], results)


def _table(results: Results) -> ReportTable:
    measure, (ours, *peers) = results["settings"]["measure"], results["runs"]
    return ReportTable(
        "Held-out items",
        f"The lead is how far tuned satweedie's {MEASURES[measure]} is above each row's, with a "
        "95% interval paired over users. Validation is that measure on the items held out for "
        f"tuning. Seconds are the median of {_TIMED_FITS} fits.",
        ["System", *MEASURES.values(), "satweedie's lead", "Validation", "Fit seconds", "Settings"],
        [
            [
                run["system"],
                *(shown(run[f"test_{name}"], 4) for name in MEASURES),
                f"{run['lead']:+.4f} ± {run['lead_margin']:.4f}" if run is not ours else "",
                shown(run.get(f"valid_{measure}"), 4),
                shown(run["seconds"]),
                ", ".join(f"{key} {value}" for key, value in run["choice"].items()),
            ]
            for run in (ours, results["defaults"], *peers)
        ],
    )


def _search(
    name: str,
    system: Recommender,
    train: csr_matrix,
    valid: csr_matrix,
    tuning: Tuning,
    progress: Progress,
) -> list[Results]:
    """Search a system's grid of hyperparameters, and return each trial's validation scores.

    A third of the budget goes to random points, and the rest always to the untried point nearest to
    the best.
    """
    space = dict(system.space)
    if tuning.dim and "dim" in space:
        space["dim"] = [tuning.dim]
    if not np.ptp(train.data):
        space["values"] = ["binary"]
    grid = np.array(list(itertools.product(*(range(len(axis)) for axis in space.values()))))
    untried = list(np.random.default_rng(tuning.seed).permutation(grid))
    budget = min(tuning.trials, len(grid))
    tried: list[Results] = []
    points: list[np.ndarray] = []
    while len(tried) < budget:
        place = 0
        if len(tried) > budget // 3:
            best = points[int(np.argmax([trial[f"valid_{tuning.measure}"] for trial in tried]))]
            place = int(np.square(np.array(untried) - best).sum(1).argmin())
        points.append(untried.pop(place))
        axes = zip(space.items(), points[-1], strict=True)
        choice: Choice = {key: values[at] for (key, values), at in axes}
        scores = user_scores(*system.fit(train, choice), train, valid, _MOST_VALIDATION_USERS)
        tried.append(
            {"choice": choice} | {f"valid_{k}": float(v.mean()) for k, v in scores.items()}
        )
        progress(f"Tuning {name}", len(tried), budget)
    return tried
