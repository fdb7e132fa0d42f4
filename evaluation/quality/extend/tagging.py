"""Entity F1 with given vectors, and with those extended by the text of the training set."""

from pathlib import Path

import numpy as np

import satweedie
from evaluation.quality.ner.grid import run_grid
from evaluation.quality.ner.predictions import stored_counts
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.reports.page import ReportTable, Results, shown
from satweedie.tasks.tagging.scoring import f1_of, paired_bootstrap
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.toolkit import Progress

_SIDES = ("extended", "given")


def run_tagging(
    vectors: str,
    splits: Splits,
    settings: NerSettings,
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Results:
    """Extend the vectors with the training set's text, and compare taggers before and after.

    F1 is given for all entities, and for those with a word that the given vectors lack.
    """
    model, grid = out / "model", out / "ner"
    text = (sentence.words for sentence in splits.train)

    def stages_alone(stage: str, done: float, total: float | None) -> None:
        """Pass on progress, except that of the "Whole job": training is only part of this one."""
        if stage != "Whole job":
            progress(stage, done, total)

    satweedie.train(text, model, start_from=vectors, overwrite=overwrite, progress=stages_alone)
    embeddings = [f"extended={model}", f"given={vectors}"]
    run_grid(embeddings, splits, grid, settings, overwrite, progress)
    results, known = {}, {key.lower() for key in satweedie.load_vectors(vectors).keys}
    for name, skip in (("all", None), ("lacking", lambda name: known.issuperset(name.split(" ")))):
        counts = {side: stored_counts(grid, side, settings.seeds, splits, skip) for side in _SIDES}
        results[name] = {
            "entities": int(counts["given"][0, :, 2].sum()),
            **{side: f1_of(own.sum(1)).tolist() for side, own in counts.items()},
            **paired_bootstrap(counts["extended"], counts["given"]),
        }
    return results


def tagging_table(results: Results) -> ReportTable:
    def over_seeds(scores: list[float]) -> str:
        spread = f" ± {np.std(scores, ddof=1):.2f}" if len(scores) > 1 else ""
        return shown(np.mean(scores), 2) + spread

    labels = {"all": "all", "lacking": "with a word that the vectors lack"}
    return ReportTable(
        "Entity F1 on the test set, after extending with the text of the training set",
        "Means over seeds. The interval is from a paired bootstrap over sentences.",
        ["Entities", "Count", "Given", "Extended", "Gain", "95% interval"],
        [
            [
                labels[name],
                f"{own['entities']:,}",
                over_seeds(own["given"]),
                over_seeds(own["extended"]),
                f"{own['difference']:+.2f}",
                f"{own['low']:+.2f} to {own['high']:+.2f}",
            ]
            for name, own in results.items()
        ],
    )
