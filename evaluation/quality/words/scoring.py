"""Similarity and analogy scores for several tables, on the words they all hold."""

import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence

import numpy as np
from scipy.stats import spearmanr

from evaluation.progress import tracked
from evaluation.quality.words.test_sets import TestSet, without_parts_of_speech
from satweedie import Embeddings
from satweedie.tasks.coverage import warn_of_low_coverage
from satweedie.tasks.reports.page import ReportTable, Results, shown
from satweedie.toolkit import Progress, silent

_SCORES_AT_ONCE = 2**24


def score_words(
    tables: Mapping[str, Embeddings], sets: Sequence[TestSet], progress: Progress = silent
) -> Results:
    """Score each table of vectors on each test set, using only the words that all of them hold.

    Pairs get Spearman x 100, and analogies 3CosAdd accuracy. A score is None if it cannot be
    computed, as when no item is usable.
    """
    rows = {name: rows_by_word(table.keys) for name, table in tables.items()}
    sets = [without_parts_of_speech(test, list(rows.values())) for test in sets]
    common = [word for word in next(iter(rows.values())) if all(word in r for r in rows.values())]
    place = {word: number for number, word in enumerate(common)}
    wanted = {word for test in sets for item in test.items for word in item}
    systems = {}
    for name, table in tables.items():
        missing = {word: 1 for word in wanted if word not in rows[name]}
        warn_of_low_coverage(name, table.keys, missing, len(wanted), "the test sets' words")
        unit = unit_rows(table.vectors[[rows[name][word] for word in common]])
        results = {
            test.name: _score_set(test, unit, place, rows[name])
            for test in tracked(sets, len(sets), f"Scoring {name}", progress)
        }
        systems[name] = {
            "similarity": _mean([results[t.name]["score"] for t in sets if t.scores is not None]),
            "analogies": _mean([results[t.name]["score"] for t in sets if t.scores is None]),
            "sets": results,
        }
    return {"common_vocabulary": len(common), "systems": systems}


def rows_by_word(keys: list[str]) -> dict[str, int]:
    """Map each lower-cased word to its row.

    As in gensim, the first and so most frequent spelling stands for a word.
    """
    rows: dict[str, int] = {}
    for row, key in enumerate(keys):
        rows.setdefault(unicodedata.normalize("NFC", key).lower(), row)
    return rows


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """Scale each row to length 1. A row of zeros stays as it is."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)


def correlation(cosines: np.ndarray, human: list[float]) -> float | None:
    """Return Spearman's correlation x 100, or None if the cosines are all equal."""
    return 100 * float(spearmanr(cosines, human).statistic) if np.ptp(cosines) else None


def _score_set(
    test: TestSet, unit: np.ndarray, place: dict[str, int], own_words: Container[str]
) -> Results:
    """Score one set, on the items whose words all have a `place` among the rows of `unit`."""
    usable = [n for n, item in enumerate(test.items) if all(word in place for word in item)]
    items = np.array([[place[word] for word in test.items[n]] for n in usable])
    own = np.mean([all(word in own_words for word in item) for item in test.items])
    sizes = {"used": len(usable), "total": len(test.items), "coverage": 100 * float(own)}
    if test.scores is not None:
        return {"score": _similarity(unit, items, [test.scores[n] for n in usable]), **sizes}
    solved = _solved_analogies(unit, items)
    line = {"score": _mean(solved), **sizes}
    if test.syntactic:
        syntactic = np.array(test.syntactic)[usable]
        line |= {"semantic": _mean(solved[~syntactic]), "syntactic": _mean(solved[syntactic])}
    return line


def _similarity(unit: np.ndarray, pairs: np.ndarray, human: list[float]) -> float | None:
    if len(set(human)) < 2:
        return None
    return correlation(np.sum(unit[pairs[:, 0]] * unit[pairs[:, 1]], axis=1), human)


def _solved_analogies(unit: np.ndarray, questions: np.ndarray) -> np.ndarray:
    """Answer analogies by 3CosAdd. Return 100 for each right answer and 0 for each wrong one."""
    if not len(questions):
        return np.empty(0)
    solved = []
    for batch in np.array_split(questions, len(questions) * len(unit) // _SCORES_AT_ONCE + 1):
        a, b, c, wanted = batch.T
        cosines = (unit[b] - unit[a] + unit[c]) @ unit.T
        np.put_along_axis(cosines, batch[:, :3], -np.inf, axis=1)
        solved.append(cosines.argmax(1) == wanted)
    return 100.0 * np.concatenate(solved)


def _mean(scores: Iterable[float | None]) -> float | None:
    known = [score for score in scores if score is not None]
    return float(np.mean(known)) if known else None


def words_table(results: Results) -> ReportTable:
    """Tabulate the systems' scores side by side."""
    systems = list(results["systems"].values())
    rows = [
        [
            name,
            f"{first['used']:,} of {first['total']:,}",
            *(
                f"{shown(line['score'])} ({line['coverage']:.0f}%)"
                for line in (system["sets"][name] for system in systems)
            ),
        ]
        for name, first in systems[0]["sets"].items()
    ]
    for name, first in systems[0]["sets"].items():
        for kind in sorted({"semantic", "syntactic"} & first.keys()):
            scores = (shown(system["sets"][name][kind]) for system in systems)
            rows.append([f"{name}, {kind}", "", *scores])
    for mean in ("similarity", "analogies"):
        rows.append([f"mean {mean}", "", *(shown(system[mean]) for system in systems)])
    for measure, label in (("judged", "judged"), ("look_alikes", "% look-alikes")):
        for band, first in systems[0].get("neighbours", {}).items():
            if first[measure] is not None:
                scores = (shown(system["neighbours"][band][measure]) for system in systems)
                rows.append([f"neighbours, {label}: {band} uses", f"{first['words']:,}", *scores])
    title = (
        f"Scores on {results['common_vocabulary']:,} common words "
        "(in brackets, the share of a set that these vectors alone could answer)"
    )
    return ReportTable(title, "", ["Set", "Items used", *results["systems"]], rows)
