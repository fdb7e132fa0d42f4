"""Means over seeds, and paired differences between embeddings."""

from itertools import combinations
from typing import Any

import numpy as np

from satweedie.tasks.tagging.scoring import paired_bootstrap


def summarize(runs: list[dict[str, Any]], counts: list[np.ndarray]) -> dict[str, Any]:
    """Return each embedding's means and standard deviations over seeds, and paired differences.

    `counts` holds each run's `match_counts` on the test set.
    """
    members: dict[str, list[int]] = {}
    for number, run in enumerate(runs):
        members.setdefault(run["embedding"], []).append(number)
    summary = {
        name: {split: _spreads([runs[n][split] for n in numbers]) for split in ("valid", "test")}
        for name, numbers in members.items()
    }
    stacked = {name: np.stack([counts[n] for n in numbers]) for name, numbers in members.items()}
    differences = [
        {"embedding": better, "against": worse, **paired_bootstrap(stacked[better], stacked[worse])}
        for better, worse in combinations(ranked(summary), 2)
    ]
    return {"summary": summary, "differences": differences}


def ranked(summary: dict[str, Any]) -> list[str]:
    """Return the embeddings' names, by falling test F1."""
    return sorted(summary, key=lambda name: -summary[name]["test"]["entity_f1"]["mean"])


def _spreads(scores: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    columns = {k: [s[k] for s in scores] for k, first in scores[0].items() if np.isscalar(first)}
    return {
        key: {"mean": float(np.mean(v)), "std": float(np.std(v, ddof=1)) if len(v) > 1 else None}
        for key, v in columns.items()
    }
