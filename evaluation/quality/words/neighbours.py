"""The quality of words' nearest neighbours, by frequency band, which word pairs do not test."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from evaluation.progress import tracked
from evaluation.quality.words.scoring import rows_by_word
from satweedie import Embeddings
from satweedie.toolkit import Progress, silent

BANDS = {
    "3 to 9": (3, 10),
    "10 to 99": (10, 100),
    "100 to 999": (100, 1000),
    "1,000 or more": (1000, np.inf),
}
_ASKED_IN_A_BAND, _NEIGHBOURS, _ASKED_AT_ONCE = 500, 10, 100
_JUDGES_WORDS, _SHARED_CHARACTERS = 200_000, 4

Scores = dict[str, dict[str, Any]]


def score_neighbours(
    tables: Mapping[str, Embeddings], judge: Embeddings | None = None, progress: Progress = silent
) -> dict[str, Scores]:
    """Score each table's neighbours in each band, among the alphabetic words that all of them hold.

    `judged` is the mean cosine x 100 between a word and its neighbours in the `judge`'s centred
    vectors, and `look_alikes` the percentage of neighbours that share four characters in a row with
    it. The first table that records counts gives the bands; if none does, nothing is scored.
    """
    rows = {name: rows_by_word(table.keys) for name, table in tables.items()}
    counted = next((n for n, t in tables.items() if t.frequency("") is not None), None)
    if counted is None:
        return {}
    judged = rows[counted] if judge is None else rows_by_word(judge.keys[:_JUDGES_WORDS])
    counts = {
        word: count
        for word, row in sorted(rows[counted].items())
        if word.isalpha() and word in judged and all(word in held for held in rows.values())
        if (count := tables[counted].frequency(tables[counted].keys[row]))
    }
    if len(counts) <= _NEIGHBOURS:
        return {}
    words, asked, verdicts = list(counts), _drawn(np.array(list(counts.values()))), None
    if judge is not None:
        theirs = judge.vectors[[judged[word] for word in words]]
        verdicts = normalize(theirs - theirs.mean(0))
    scores: dict[str, Scores] = {}
    for name, table in tracked(tables.items(), len(tables), "Finding neighbours", progress):
        unit = normalize(table.vectors[[rows[name][word] for word in words]])
        scores[name] = {
            band: _score_band(words, own, _nearest(unit, own), verdicts)
            for band, own in asked.items()
        }
    return scores


def look_alike(word: str, other: str) -> bool:
    """Tell whether two words share four characters in a row, counting their ends as characters."""
    marked, other = f"<{word}>", f"<{other}>"
    starts = range(len(marked) - _SHARED_CHARACTERS + 1)
    return any(marked[start : start + _SHARED_CHARACTERS] in other for start in starts)


def cosines_with_others(unit: np.ndarray, asked: np.ndarray) -> Iterator[np.ndarray]:
    """Yield, in batches, the cosines of the `asked` rows with every row. A row's own is -inf."""
    for start in range(0, len(asked), _ASKED_AT_ONCE):
        some = asked[start : start + _ASKED_AT_ONCE]
        cosines = unit[some] @ unit.T
        cosines[np.arange(len(some)), some] = -np.inf
        yield cosines


def _drawn(counts: np.ndarray) -> dict[str, np.ndarray]:
    """Return the numbers of the words to ask about, for each band that has any."""
    random, asked = np.random.default_rng(0), {}
    for band, (low, high) in BANDS.items():
        if len(within := np.flatnonzero((counts >= low) & (counts < high))):
            asked[band] = random.permutation(within)[:_ASKED_IN_A_BAND]
    return asked


def _nearest(unit: np.ndarray, asked: np.ndarray) -> np.ndarray:
    batches = cosines_with_others(unit, asked)
    return np.vstack(
        [np.argpartition(-c, _NEIGHBOURS - 1)[:, :_NEIGHBOURS].copy() for c in batches]
    )


def _score_band(
    words: list[str], asked: np.ndarray, nearest: np.ndarray, verdicts: np.ndarray | None
) -> dict[str, Any]:
    pairs = zip(np.repeat(asked, _NEIGHBOURS), nearest.ravel(), strict=True)
    alike = [look_alike(words[word], words[neighbour]) for word, neighbour in pairs]
    judged = None
    if verdicts is not None:
        judged = 100 * float(np.einsum("wd,wnd->wn", verdicts[asked], verdicts[nearest]).mean())
    return {"words": len(asked), "judged": judged, "look_alikes": 100 * float(np.mean(alike))}
