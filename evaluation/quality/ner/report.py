"""What an NER grid's runs show: means over seeds, differences, warnings, tables and charts."""

import math
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from evaluation.quality.ner.mistakes import confusion_table, examples_of, mistakes_table
from satweedie.tasks.reports.page import (
    Chart,
    Examples,
    Printout,
    ReportTable,
    Results,
    add_legend,
    drawing,
    grouped,
    line_style,
    literal,
    shown,
    write_report,
)
from satweedie.tasks.tagging.scoring import paired_bootstrap

# Points of validation F1 gained in the last quarter of the epochs.
_STILL_CLIMBING = 1.0

_Runs = dict[str, list[Results]]
"""Each embedding's runs, the best embedding first."""
_CURVES = {
    "train_loss": "Training loss",
    "valid_loss": "Validation loss",
    "valid_f1": "Validation F1",
}


def summarize(runs: list[Results], counts: dict[str, np.ndarray]) -> Results:
    """Return each embedding's means and standard deviations over seeds, and paired differences.

    `counts` holds each embedding's `match_counts` on the test set, as (seed, sentence, 3).
    """
    summary = {
        name: {split: _spreads([run[split] for run in own]) for split in ("valid", "test")}
        for name, own in grouped(runs, "embedding").items()
    }
    differences = [
        {"embedding": better, "against": worse, **paired_bootstrap(counts[better], counts[worse])}
        for better, worse in combinations(_ranked(summary), 2)
    ]
    return {"summary": summary, "differences": differences}


def _ranked(summary: Results) -> list[str]:
    """Return the embeddings' names, by falling test F1."""
    return sorted(summary, key=lambda name: -summary[name]["test"]["entity_f1"]["mean"])


def _spreads(scores: list[Results]) -> dict[str, Results]:
    columns = {k: [s[k] for s in scores] for k, first in scores[0].items() if np.isscalar(first)}
    return {
        key: {"mean": float(np.mean(v)), "std": float(np.std(v, ddof=1)) if len(v) > 1 else None}
        for key, v in columns.items()
    }


def training_warnings(runs: list[Results], counts: dict[str, np.ndarray]) -> list[str]:
    """Return a warning for each embedding that predicted no entity or was still improving."""
    warnings = []
    for name, own in grouped(runs, "embedding").items():
        predicted = counts[name][:, :, 1].sum(1)
        silent = [str(run["seed"]) for run, some in zip(own, predicted, strict=True) if not some]
        epochs = len(own[0]["curve"])
        late = math.ceil(epochs / 4)
        gain = float(np.mean([_late_gain(run, epochs - late) for run in own]))
        if silent:
            warnings.append(
                f"{name} predicted no entity with seed {', '.join(silent)}; raise --epochs from "
                f"{epochs}, or check the tags and how many of the words have a vector"
            )
        elif gain > _STILL_CLIMBING:
            warnings.append(
                f"{name} is undertrained: its validation F1 still rose by {gain:.1f} in the last "
                f"{late} of {epochs} epochs; raise --epochs"
            )
    return warnings


def _late_gain(run: Results, early_epochs: int) -> float:
    """Return the chosen epoch's gain in validation F1 over the best early epoch, or 0."""
    scores = [point["valid_f1"] for point in run["curve"]]
    return max(0.0, scores[run["epoch"] - 1] - max(scores[:early_epochs], default=0))


def comparison_table(results: Results) -> ReportTable:
    rows = []
    for name in _ranked(results["summary"]):
        test, valid = (results["summary"][name][split] for split in ("test", "valid"))
        f1, about = test["entity_f1"], results["embeddings"][name]
        spread = "" if f1["std"] is None else f" ± {f1['std']:.1f}"
        others = ("entity_precision", "entity_recall", "unseen_entity_f1", "token_weighted_f1")
        numbers = [*(test[key]["mean"] for key in others), valid["entity_f1"]["mean"]]
        numbers.append(about["coverage"]["test"])
        rows.append([name, str(about["dim"]), shown(f1["mean"]) + spread, *map(shown, numbers)])
    header = ["Embedding", "Dim", "Entity F1", "Precision", "Recall", "Unseen F1", "Token F1"]
    return ReportTable(
        "Test scores",
        "Mean ± standard deviation over seeds. Unseen F1 is on entities whose text is no entity "
        "in the training set. Token F1 weights every tag, O included, by its frequency, and cannot "
        "be compared with entity F1. Coverage is the percentage of test words with a vector.",
        [*header, "Valid F1", "Coverage"],
        rows,
    )


def differences_table(results: Results) -> ReportTable:
    return ReportTable(
        "Differences in entity F1",
        "Paired bootstrap over test sentences, of the mean over seeds. "
        "The interval leaves out the variation between seeds, which is shown above.",
        ["Comparison", "Difference", "95% interval", "Excludes zero"],
        [
            [
                f"{line['embedding']} over {line['against']}",
                f"{line['difference']:+.2f}",
                f"{line['low']:+.2f} to {line['high']:+.2f}",
                "yes" if line["low"] > 0 or line["high"] < 0 else "no",
            ]
            for line in results["differences"]
        ],
    )


def taggers_table(results: Results) -> ReportTable:
    rows = []
    for name in _ranked(results["summary"]):
        if not (own := results["taggers"].get(name)):
            rows.append([name, "none: its runs are older", *["n/a"] * 4])
            continue
        runs = grouped(results["runs"], "embedding")[name]
        f1 = next((run["test"]["entity_f1"] for run in runs if run["seed"] == own["seed"]), None)
        numbers = shown(f1), shown(own["raw_text_f1"]), shown(own["words_a_second"], 0)
        rows.append([name, own["folder"], str(own["seed"]), *numbers])
    return ReportTable(
        "The taggers that were kept",
        "Ready for use. Raw text is the test set with its tokens joined as people write, "
        "which the tagger cuts up again by itself; it is scored by character offsets.",
        ["Embedding", "Folder", "Seed", "Entity F1", "From raw text", "Words a second"],
        rows,
    )


def printout(results: Results) -> Printout:
    tables = comparison_table, differences_table, taggers_table
    return [*(table(results) for table in tables), *held_out_notes(results)]


def held_out_notes(results: Results) -> list[str]:
    """Return a sentence on how the validation set was held out, unless the data had its own."""
    if not (held_out := results["held_out"]):
        return []
    return [
        f"The data has no validation set, so {held_out['share']:.0%} of the training sentences "
        f"were held out as one, drawn with seed {held_out['seed']}."
    ]


def write_ner_report(folder: Path, results: Results) -> None:
    sizes = ", ".join(f"{size['sentences']:,} {name}" for name, size in results["data"].items())
    settings = results["settings"]
    summary = (
        f"One tagger for every embedding, trained for {settings['epochs']} epochs with seeds "
        f"{', '.join(map(str, settings['seeds']))}. The validation set picks the epoch. "
        f"Sentences: {sizes}. {' '.join(held_out_notes(results))}"
    ).strip()
    by_name = grouped(results["runs"], "embedding")
    runs = {name: by_name[name] for name in _ranked(results["summary"])}
    mistakes = {name: results["mistakes"][name] for name in runs}
    parts: list[ReportTable | Chart | Examples] = [
        comparison_table(results),
        *([differences_table(results)] if results["differences"] else []),
        _scores_chart(runs),
        _curves_chart(runs),
        taggers_table(results),
        _types_table(runs),
        _tags_table(runs),
        mistakes_table(mistakes),
    ]
    for name, own in mistakes.items():
        parts += confusion_table(name, own), examples_of(name, own)
    write_report(folder, "Word vectors on named entity recognition", summary, parts, results)


def _types_table(runs: _Runs) -> ReportTable:
    lines = [run["test"]["by_type"] for own in runs.values() for run in own]
    support = {label: line["support"] for own in lines for label, line in own.items()}
    rows = _breakdown(runs, "by_type", lambda line: line["f1"])
    return ReportTable(
        "Entity F1 by type",
        "Test set, mean over seeds. Support is how many entities of the type it has.",
        ["Type", "Support", *runs],
        [[label, f"{support[label]:,}", *scores] for label, *scores in rows],
    )


def _tags_table(runs: _Runs) -> ReportTable:
    rows = _breakdown(runs, "by_tag", float)
    return ReportTable("Token F1 by tag", "Test set, mean over seeds.", ["Tag", *runs], rows)


def _breakdown(runs: _Runs, key: str, f1: Callable[[Any], float]) -> list[list[str]]:
    """Return a row for each label under `key` of the test scores, with each embedding's mean F1."""
    scores = [[run["test"][key] for run in own] for own in runs.values()]
    return [
        [
            label,
            *(shown(np.mean([f1(s[label]) if label in s else 0 for s in own])) for own in scores),
        ]
        for label in sorted({label for own in scores for by_label in own for label in by_label})
    ]


def _scores_chart(runs: _Runs) -> Chart:
    chart = Chart("Entity F1 by seed", "A dot for each seed; a bar at the mean.")
    with drawing(chart, height=1 + 0.3 * len(runs)) as axes:
        for number, own in enumerate(runs.values()):
            scores = [run["test"]["entity_f1"] for run in own]
            colour = line_style(number)["color"]
            axes.plot(scores, [number] * len(scores), "o", color=colour, alpha=0.6)
            axes.plot(np.mean(scores), number, "|", color=colour, markersize=16, markeredgewidth=2)
        axes.set_yticks(range(len(runs)), map(literal, runs))
        axes.set(xlabel="Test entity F1", ylim=(len(runs) - 0.5, -0.5))
    return chart


def _curves_chart(runs: _Runs) -> Chart:
    chart = Chart("Training curves", "Mean over seeds. Losses are per word.")
    with drawing(chart, len(_CURVES), height=3.6 + 0.06 * len(runs)) as panels:
        for axes, (key, title) in zip(panels, _CURVES.items(), strict=True):
            for number, own in enumerate(runs.values()):
                curves = [[point[key] for point in run["curve"]] for run in own]
                epochs = np.arange(1, len(curves[0]) + 1)
                axes.plot(epochs, np.mean(curves, 0), marker=".", **line_style(number))
            axes.set(title=title, xlabel="Epoch")
            axes.locator_params(axis="x", integer=True)
        add_legend(panels[0], list(runs))
    return chart
