"""Classifying texts with a linear SVM on each system's vectors, from few labels and from all."""

import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import f1_score
from sklearn.svm import LinearSVC

from evaluation.progress import tracked
from evaluation.quality.texts.report import (
    best_besides,
    compared,
    leads_chart,
    scores_table,
    shortened,
    times_table,
)
from evaluation.quality.texts.systems import Encoded, System, lsa, systems_of, tf_idf
from satweedie import SatweedieError
from satweedie.tasks.labelled.texts import Fields, LabelledTexts, find_split, read_labelled_texts
from satweedie.tasks.reports.page import (
    Examples,
    MarkedLine,
    Part,
    Printout,
    ReportTable,
    Results,
    shown,
    write_report,
)
from satweedie.toolkit import Job, Progress, claimed, quoted

_DRAWS, _HELD_OUT_SHARE = 10, 0.2
_EXAMPLES, _MOST_CLASSES_SHOWN = 6, 30


def read_splits(
    data: Path, test: Path | None, fields: Fields
) -> tuple[LabelledTexts, LabelledTexts]:
    """Return the training and the test texts. Without a test set, a fifth is held out."""
    if data.is_dir() and (found := find_split(data, "train")):
        data, test = found, test or find_split(data, "test")
    train = read_labelled_texts(data, fields)
    source = read_labelled_texts(test, fields) if test else train
    held = [number for number, label in enumerate(source.labels) if label]
    if not test:
        held = sorted(np.random.default_rng(0).permutation(held)[:: round(1 / _HELD_OUT_SHARE)])
        train = _taken(source, sorted(set(range(len(source.texts))) - set(held)))
    tested = _taken(source, held)
    if len((set(train.labels) - {None}) & set(tested.labels)) < 2:
        raise SatweedieError(
            f"{test or data}: the training and the test texts have fewer than two classes in "
            f"common; the test has {quoted(', '.join(sorted(map(str, set(tested.labels)))))}"
        )
    return train, tested


def _taken(source: LabelledTexts, numbers: list[int]) -> LabelledTexts:
    return LabelledTexts([source.texts[n] for n in numbers], [source.labels[n] for n in numbers])


def run_classifying(
    embeddings: list[str],
    splits: tuple[LabelledTexts, LabelledTexts],
    settings: dict[str, int],
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Score each system with `settings["few"]` labels for each class and with all, and report."""
    (train, test), few, dim, seed = splits, *(settings[key] for key in ("few", "dim", "seed"))
    systems = [*systems_of(embeddings, dim, seed), tf_idf(False), tf_idf(True), lsa(dim, seed)]
    baselines, gold = [s.name for s in systems if s.is_baseline], np.array(test.labels, object)
    draws, by_few, by_all, times = _draws(train, few, seed), {}, {}, {}
    with claimed(out, Job("classify"), overwrite):
        for system in tracked(systems, len(systems), "Classifying", progress):
            name = system.name
            by_few[name], by_all[name], times[name] = _predictions(system, train, test, draws)
        few_labels, all_labels = (
            compared({name: 100.0 * (own == gold) for name, own in side.items()}, baselines)
            for side in (by_few, by_all)
        )
        classes = [str(label) for label, _ in Counter(test.labels).most_common()]
        by_class = {
            name: (100 * f1_score(gold, own[0], labels=classes, average=None)).tolist()
            for name, own in by_all.items()
        }
        results: Results = {
            "settings": settings | {"draws": _DRAWS},
            "data": {"train": len(train.texts), "test": len(test.texts), "classes": classes},
            "few_labels": few_labels,
            "all_labels": all_labels,
            "f1_by_class": by_class,
            "times": times,
            "warnings": _warnings(train, test),
        }
        pair = best_besides(all_labels, baselines), all_labels["baseline"]
        few_note = f"The mean of {_DRAWS} draws. Systems learn from all training texts, unlabelled."
        all_note = "A tuned encoder learns from the labels too."
        tables = [
            scores_table(f"With {few} labels for each class", few_note, "Accuracy", few_labels),
            scores_table("With all labels", all_note, "Accuracy", all_labels),
            times_table(times),
        ]
        parts: list[Part] = [
            *tables[:2],
            leads_chart({"Few labels": few_labels, "All labels": all_labels}),
            _classes_table(classes, {name: by_class[name] for name in pair}, test),
            _differences({name: by_all[name][0] for name in pair}, test),
            tables[2],
        ]
        summary = (
            f"{len(train.texts):,} training texts, {len(test.texts):,} test texts and "
            f"{len(classes):,} classes. The classifier is a linear SVM with C = 1, on unit vectors."
        )
        write_report(out, "Classifying texts", summary, parts, results)
    return [*tables, *(f"warning: {warning}" for warning in results["warnings"])]


def _draws(train: LabelledTexts, few: int, seed: int) -> list[np.ndarray]:
    """Return the numbers of `few` texts of each class, drawn several times."""
    random, labels = np.random.default_rng(seed), np.array(train.labels, object)
    members = [np.flatnonzero(labels == own) for own in dict.fromkeys(train.labels) if own]
    return [np.concatenate([random.permutation(m)[:few] for m in members]) for _ in range(_DRAWS)]


def _predictions(
    system: System, train: LabelledTexts, test: LabelledTexts, draws: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Return the labels that it gives from each draw and from all, as (draws, texts); and times."""
    labels = np.array(train.labels, object)

    def classified(rows: Encoded, known: Any) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.filterwarnings("ignore", "The number of unique classes")
            svm = LinearSVC(dual=True, tol=0.01, random_state=0)
            return svm.fit(rows.fitted[known], labels[known]).predict(rows.new)

    rows = unlabelled = Encoded.by(system, train.texts, None, test.texts)
    if system.uses_labels:
        rows = Encoded.by(system, train.texts, train.labels, test.texts)
    by_few = np.array([classified(unlabelled, draw) for draw in draws])
    return by_few, classified(rows, np.flatnonzero(labels.astype(bool)))[None], unlabelled.times


def _warnings(train: LabelledTexts, test: LabelledTexts) -> list[str]:
    seen, found = set(train.texts), []
    if (repeated := sum(text in seen for text in test.texts)) > 0.05 * len(test.texts):
        found.append(f"{repeated:,} test texts are training texts too, which flatters every system")
    if new := sorted(map(str, set(test.labels) - set(train.labels))):
        found.append(f"no training text has the test set's classes {quoted(', '.join(new))}")
    return found


def _classes_table(
    classes: list[str], scores: dict[str, list[float]], test: LabelledTexts
) -> ReportTable:
    sizes, (first, second) = Counter(test.labels), scores.values()
    order = np.argsort(-np.abs(np.subtract(first, second)), kind="stable")[:_MOST_CLASSES_SHOWN]
    return ReportTable(
        "F1 by class",
        "With all labels, where the best system and the best baseline differ most.",
        ["Class", "Test texts", *scores],
        [[classes[n], f"{sizes[classes[n]]:,}", shown(first[n]), shown(second[n])] for n in order],
    )


def _differences(predicted: dict[str, np.ndarray], test: LabelledTexts) -> Examples:
    gold, groups = np.array(test.labels, object), {}
    for (name, own), (other, theirs) in (predicted.items(), reversed(predicted.items())):
        numbers = np.flatnonzero((own == gold) & (theirs != gold))
        groups[f"Only {name} is right: {len(numbers):,} texts"] = [
            [
                MarkedLine(gold[n], [(shortened(test.texts[n]), "")]),
                MarkedLine("", [(f"{other} says", ""), (theirs[n], "wrong")]),
            ]
            for n in np.random.default_rng(0).permutation(numbers)[:_EXAMPLES]
        ]
    return Examples("Where they differ", "With all labels; drawn at random.", groups)
