"""The tables and charts of an NER grid's report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from evaluation.quality.ner.summary import ranked
from evaluation.report.page import (
    Chart,
    Table,
    add_legend,
    drawing,
    line_style,
    literal,
    shown,
    write_report,
)

Results = dict[str, Any]
_CURVES = {
    "train_loss": "Training loss",
    "valid_loss": "Validation loss",
    "valid_f1": "Validation F1",
}


def comparison_table(results: Results) -> Table:
    rows = []
    for name in ranked(results["summary"]):
        test, valid = (results["summary"][name][split] for split in ("test", "valid"))
        f1, about = test["entity_f1"], results["embeddings"][name]
        spread = "" if f1["std"] is None else f" ± {f1['std']:.1f}"
        others = ("entity_precision", "entity_recall", "unseen_entity_f1", "token_weighted_f1")
        numbers = [*(test[key]["mean"] for key in others), valid["entity_f1"]["mean"]]
        numbers.append(about["coverage"]["test"])
        rows.append([name, str(about["dim"]), shown(f1["mean"]) + spread, *map(shown, numbers)])
    header = ["Embedding", "Dim", "Entity F1", "Precision", "Recall", "Unseen F1", "Token F1"]
    return Table(
        "Test scores",
        "Mean ± standard deviation over seeds. Unseen F1 is on entities whose text is no entity "
        "in the training set. Token F1 weights every tag, O included, by its frequency, and cannot "
        "be compared with entity F1. Coverage is the percentage of test words with a vector.",
        [*header, "Valid F1", "Coverage"],
        rows,
    )


def differences_table(results: Results) -> Table:
    return Table(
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


def held_out_note(results: Results) -> str:
    """Return a sentence on how the validation set was held out, or "" if the data had its own."""
    held_out = results.get("held_out")
    if not held_out:
        return ""
    return (
        f"The data has no validation set, so {held_out['share']:.0%} of the training sentences "
        f"were held out as one, drawn with seed {held_out['seed']}."
    )


def write_ner_report(folder: Path, results: Results) -> None:
    sizes = ", ".join(f"{size['sentences']:,} {name}" for name, size in results["data"].items())
    settings = results["settings"]
    summary = (
        f"One tagger for every embedding, trained for {settings['epochs']} epochs with seeds "
        f"{', '.join(map(str, settings['seeds']))}. The validation set picks the epoch. "
        f"Sentences: {sizes}. {held_out_note(results)}"
    ).strip()
    parts: list[Table | Chart] = [
        comparison_table(results),
        _scores_chart(results),
        _curves_chart(results),
        _breakdown(results, "by_type", "Entity F1 by type", lambda line: line["f1"]),
        _breakdown(results, "by_tag", "Token F1 by tag", float),
        *([differences_table(results)] if results["differences"] else []),
    ]
    write_report(folder, "Word vectors on named entity recognition", summary, parts, results)


def _runs_of(results: Results, name: str) -> list[dict[str, Any]]:
    return [run for run in results["runs"] if run["embedding"] == name]


def _breakdown(results: Results, key: str, title: str, f1: Callable[[Any], float]) -> Table:
    labels = sorted({label for run in results["runs"] for label in run["test"][key]})
    rows = []
    for name in ranked(results["summary"]):
        scores = [run["test"][key] for run in _runs_of(results, name)]
        means = [np.mean([f1(s[label]) if label in s else 0 for s in scores]) for label in labels]
        rows.append([name, *(shown(float(mean)) for mean in means)])
    return Table(title, "Test set, mean over seeds.", ["Embedding", *labels], rows)


def _scores_chart(results: Results) -> Chart:
    chart, names = (
        Chart("Entity F1 by seed", "A dot for each seed; a bar at the mean."),
        ranked(results["summary"]),
    )
    with drawing(chart, height=1 + 0.3 * len(names)) as axes:
        for number, name in enumerate(names):
            scores = [run["test"]["entity_f1"] for run in _runs_of(results, name)]
            colour = line_style(number)["color"]
            axes.plot(scores, [number] * len(scores), "o", color=colour, alpha=0.6)
            axes.plot(np.mean(scores), number, "|", color=colour, markersize=16, markeredgewidth=2)
        axes.set_yticks(range(len(names)), map(literal, names))
        axes.set(xlabel="Test entity F1", ylim=(len(names) - 0.5, -0.5))
    return chart


def _curves_chart(results: Results) -> Chart:
    chart, names = (
        Chart("Training curves", "Mean over seeds. Losses are per word."),
        ranked(results["summary"]),
    )
    with drawing(chart, len(_CURVES), height=3.6 + 0.06 * len(names)) as panels:
        for axes, (key, title) in zip(panels, _CURVES.items(), strict=True):
            for number, name in enumerate(names):
                curves = [[point[key] for point in run["curve"]] for run in _runs_of(results, name)]
                epochs = np.arange(1, len(curves[0]) + 1)
                axes.plot(epochs, np.mean(curves, 0), marker=".", **line_style(number))
            axes.set(title=title, xlabel="Epoch")
            axes.locator_params(axis="x", integer=True)
        add_legend(panels[0], names)
    return chart
