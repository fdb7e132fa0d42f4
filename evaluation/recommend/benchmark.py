"""Each recommender tuned on validation items with the same number of fits, then tested once."""

import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from evaluation.recommend.ranking import hold_out, ndcg
from evaluation.recommend.systems import SYSTEMS, Choice, System
from evaluation.report.page import Table, shown, write_report
from satweedie import SatweedieError
from satweedie.toolkit import Output, Progress, silent


def run_recommenders(
    counts: csr_matrix,
    out: Path,
    trials: int,
    seed: int,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    known, test = hold_out(counts, random)
    train, valid = hold_out(known, random)
    if not valid.nnz:
        raise SatweedieError("no row has enough items to hold some out twice; six are needed")
    with Output(out, overwrite, folder=True) as output:
        output.require_vacant()
        runs, gains = [], []
        for name, system in SYSTEMS.items():
            tried = _search(name, system, train, valid, trials, seed, progress)
            best = max(tried, key=lambda trial: trial["valid_ndcg"])
            started = time.perf_counter()
            factors = system.fit(known, best["choice"])
            seconds = time.perf_counter() - started
            gains.append(ndcg(*factors, known, test))
            lead = gains[0] - gains[-1]
            measured = {
                "test_ndcg": float(gains[-1].mean()),
                "lead": float(lead.mean()),
                "lead_margin": float(1.96 * lead.std() / np.sqrt(len(lead))),
            }
            runs.append({"system": name, **best, **measured, "seconds": seconds, "trials": tried})
        results = {"settings": {"trials": trials, "seed": seed}, "runs": runs}
        summary = f"{counts.shape[0]:,} rows, {counts.shape[1]:,} items, {counts.nnz:,} counts."
        write_report(out, "Recommending unseen items", summary, [ranking_table(results)], results)
    return results


def ranking_table(results: dict[str, Any]) -> Table:
    return Table(
        "Held-out NDCG@10",
        "The lead is satweedie's, with a 95% interval paired over users.",
        ["System", "Test", "Lead", "Validation", "Fit seconds", "Chosen"],
        [
            [
                run["system"],
                shown(run["test_ndcg"], 4),
                f"{run['lead']:+.4f} ± {run['lead_margin']:.4f}" if place else "",
                shown(run["valid_ndcg"], 4),
                shown(run["seconds"]),
                ", ".join(f"{key} {value}" for key, value in run["choice"].items()),
            ]
            for place, run in enumerate(results["runs"])
        ],
    )


def _search(
    name: str,
    system: System,
    train: csr_matrix,
    valid: csr_matrix,
    trials: int,
    seed: int,
    progress: Progress,
) -> list[dict[str, Any]]:
    """Random points for a third of the budget, then always the nearest untried one to the best."""
    grid = np.array(list(itertools.product(*(range(len(axis)) for axis in system.space.values()))))
    untried = list(np.random.default_rng(seed).permutation(grid))
    budget = min(trials, len(grid))
    tried: list[dict[str, Any]] = []
    points: list[np.ndarray] = []
    while len(tried) < budget:
        place = 0
        if len(tried) > budget // 3:
            best = points[int(np.argmax([trial["valid_ndcg"] for trial in tried]))]
            place = int(np.square(np.array(untried) - best).sum(1).argmin())
        points.append(untried.pop(place))
        axes = zip(system.space.items(), points[-1], strict=True)
        choice: Choice = {key: values[at] for (key, values), at in axes}
        gain = ndcg(*system.fit(train, choice), train, valid).mean()
        tried.append({"choice": choice, "valid_ndcg": float(gain)})
        progress(f"Tuning {name}", len(tried), budget)
    return tried
