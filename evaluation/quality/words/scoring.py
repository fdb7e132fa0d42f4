"""Similarity and analogy scores for several tables, on the words they all hold."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from evaluation.quality.words.coverage import warn_of_low_coverage
from evaluation.quality.words.test_sets import TestSet
from satweedie import Embeddings
from satweedie.toolkit import Progress, silent

_SCORES_AT_ONCE = 2**24


def score_words(
    tables: Mapping[str, Embeddings], sets: Sequence[TestSet], progress: Progress = silent
) -> dict[str, Any]:
    """Score each table of vectors on each test set, using only the words that all of them hold.

    Pairs get Spearman x 100, and analogies 3CosAdd accuracy. A score is None if it cannot be
    computed, as when no item is usable.
    """
    rows = {name: rows_by_word(table.keys) for name, table in tables.items()}
    common = [word for word in next(iter(rows.values())) if all(word in r for r in rows.values())]
    place = {word: number for number, word in enumerate(common)}
    wanted = {word for test in sets for item in test.items for word in item}
    systems = {}
    for name, table in tables.items():
        missing = {word: 1 for word in wanted if word not in rows[name]}
        warn_of_low_coverage(name, table.keys, missing, len(wanted), "the test sets' words")
        unit = table.vectors[[rows[name][word] for word in common]]
        unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-30)
        results = {}
        for done, test in enumerate(sets, 1):
            usable = [n for n, item in enumerate(test.items) if all(w in place for w in item)]
            items = np.array([[place[word] for word in test.items[n]] for n in usable])
            kinds = {}
            if test.scores is None:
                solved = _solved_analogies(unit, items)
                score = _mean(solved)
                if test.syntactic:
                    syntactic = np.array(test.syntactic)[usable]
                    kinds = {
                        "semantic": _mean(solved[~syntactic]),
                        "syntactic": _mean(solved[syntactic]),
                    }
            else:
                score = _similarity(unit, items, [test.scores[n] for n in usable])
            own = np.mean([all(word in rows[name] for word in item) for item in test.items])
            results[test.name] = {
                "score": score,
                "used": len(usable),
                "total": len(test.items),
                "coverage": 100 * float(own),
                **kinds,
            }
            progress(f"Scoring {name}", done, len(sets))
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


def _similarity(unit: np.ndarray, pairs: np.ndarray, human: list[float]) -> float | None:
    if len(set(human)) < 2:
        return None
    cosines = np.sum(unit[pairs[:, 0]] * unit[pairs[:, 1]], axis=1)
    return 100 * float(spearmanr(cosines, human).statistic) if np.ptp(cosines) else None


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
