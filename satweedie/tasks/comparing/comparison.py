"""Comparing two sides, from a model of both to a row for each word, with illustrations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.runtime.pools import one_blas_thread
from satweedie.runtime.progress import Meter, Progress
from satweedie.tasks.comparing.contexts import Contexts, FoldSums, centre, telling_directions
from satweedie.tasks.comparing.illustrating import neighbours_by_side, typical_sentences
from satweedie.tasks.comparing.sides import Side
from satweedie.tasks.comparing.testing import tested
from satweedie.vectors.arithmetic import unit

DISCOVERY_RATE = 0.05
_FEWEST_WORDS, _MOST_ILLUSTRATED = 10, 30


class WordDifference(NamedTuple):
    """How differently two corpora use a word: a row of words.csv."""

    word: str
    count_a: int
    count_b: int
    difference: float
    """About 0 for the same kinds of context, and 1 for unrelated ones."""
    p: float
    q: float
    """The false discovery rate, if all words with no higher p are taken to differ."""


class Illustration(NamedTuple):
    """A word's neighbours, and its typical sentences, on each side."""

    row: WordDifference
    neighbours: list[list[str]]
    sentences: list[list[str]]


class Comparison(NamedTuple):
    rows: list[WordDifference]
    """The surest large differences first."""
    shuffled: np.ndarray
    """(rows, shuffles): the differences that chance gives, or NaN."""
    illustrations: list[Illustration]


def compare_sides(
    sides: list[Side], contexts: Contexts, seed: int, progress: Progress
) -> Comparison:
    def reading(stage: str) -> Callable[[int], None]:
        meter = Meter(stage)
        meter.start(progress, sum(side.characters for side in sides))
        return meter.advance

    on_text = reading("Reading contexts")
    with one_blas_thread():
        sums = [contexts.summed(side, on_text) for side in sides]
        words = _testable(sums, sides)
        centre(sums)
        directions = telling_directions(sums, words)
        found = tested(sums, words, directions, seed, progress)
    order = np.lexsort((2 * found.errors - found.differences, found.q > DISCOVERY_RATE))
    words, numbers = (
        words[order],
        (own[order].tolist() for own in (found.differences, found.p, found.q)),
    )
    counts = (own.uses[words].tolist() for own in sums)
    rows = list(map(WordDifference, (contexts.compared[word] for word in words), *counts, *numbers))

    shown = words[: min(_MOST_ILLUSTRATED, sum(row.q <= DISCOVERY_RATE for row in rows))]
    neighbours, on_text = neighbours_by_side(sums, directions, shown), reading("Finding examples")
    first, second = (unit(own.sums[shown].sum(1) @ directions) for own in sums)
    aims = (dict(zip(shown, own, strict=True)) for own in (first - second / 2, second - first / 2))
    sentences = [
        typical_sentences(side, contexts, directions, own, on_text)
        for side, own in zip(sides, aims, strict=True)
    ]
    illustrations = [
        Illustration(
            rows[place],
            [[contexts.compared[other] for other in own[place]] for own in neighbours],
            [own[word] for own in sentences],
        )
        for place, word in enumerate(shown)
    ]
    return Comparison(rows, found.shuffled[order], illustrations)


def _testable(sums: list[FoldSums], sides: list[Side]) -> np.ndarray:
    folds = np.minimum(*(np.count_nonzero(own.weights, axis=1) for own in sums))
    if len(words := np.flatnonzero(folds >= 2)) < _FEWEST_WORDS:
        raise SatweedieError(
            f"{sides[0].name} and {sides[1].name} have only {len(words)} words that each uses in "
            "several places; are they in one language, with spaces between their words?"
        )
    return words
