"""The list of phrases that a count will use: read from a file, or found in a sample of the text.

docs/method.md explains how they are found.
"""

import logging
from array import array
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satweedie.counts.occurrences import group_by_row, tally
from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile
from satweedie.runtime.compiling import compiled
from satweedie.runtime.progress import Progress, Stage
from satweedie.settings.plans import CountPlan
from satweedie.tokens.plain_spelling import plainly_spelled
from satweedie.tokens.sentences import BLOCK_CHARACTERS
from satweedie.tokens.strings import StringCache, StringCutter
from satweedie.tokens.word_locator import NONE
from satweedie.tokens.words import MAX_WORD_CHARACTERS, find_words, is_simple, unescaped, word_key

log = logging.getLogger(__name__)

_LONGEST_FOUND, _LONGEST_GIVEN = 4, 12
_WORDS_PER_PHRASE, _ROOM_IN_ANY_TEXT = 600, 2000
_MOST_SAMPLED_STRINGS, _MOST_DISTINCT_STRINGS = 36_000_000, 1_000_000
# A name that one article repeats is no phrase of the language. So uses count only if far apart.
_STRINGS_APART, _FEWEST_USES = 500, 4
# At each joint, the halves must be so much likelier together than by chance. In a text of few
# distinct words none can be, and it is enough that the run has a good share of each half's uses.
_LEAST_LIFT, _LEAST_LIFT_IF_BOUND, _BOUND_SHARE = 50, 10, 0.3
# Function words are frequent, and their rate varies little from one passage to the next.
_MOST_FUNCTION_WORDS, _LEAST_SHARE, _MOST_VARIATION = 170, 1 / 5000, 2.3
# One may begin or end a phrase only if that has this share of its uses, as "new york" has.
_SHARE_OF_A_FUNCTION_WORD = 0.15
# A run that nearly always lies within a longer one is only its fragment.
_FRAGMENT_SHARE = 0.8


def read_phrases(file: InputFile) -> list[str]:
    """Read a phrase from each line, or from its first cell. Its words may be joined by "_"."""
    lines = (line.lstrip("\ufeff").partition("\t")[0] for _, line in file.lines())
    terms = (line.strip(' "').split() for line in lines if not line.startswith("# "))
    return [" ".join(words[0].split("_") if len(words) == 1 else words) for words in terms if words]


def as_counted(phrases: Iterable[str], plan: CountPlan, source: object) -> list[str]:
    """Return the phrases with each word as its key, leaving out those that no count could find."""
    kept, refused = dict[str, None](), []
    for phrase in phrases:
        words = (
            phrase if plan.takes_tokens_as_given else plainly_spelled(phrase, plan.rules)
        ).split()
        keys = [_key_of(word, plan) for word in words]
        if not all(keys) or len(keys) > _LONGEST_GIVEN:
            refused.append(phrase)
        elif len(keys) > 1:
            kept[" ".join(keys)] = None
    if refused:
        log.warning(
            "%s: left out %d phrases, such as %s, with a loose mark or over %d words",
            *(source, len(refused), quoted(refused[0]), _LONGEST_GIVEN),
        )
    if not kept:
        raise SatweedieError(f"{source}: has no phrase; write two words or more on each line")
    return list(kept)


def _key_of(string: str, plan: CountPlan) -> str:
    """Return the key of a string that is one word, or else ""."""
    if plan.takes_tokens_as_given:
        string = unescaped(string)
    elif not is_simple(string, plan.rules):
        wholes = [span for span in find_words(string, plan.rules) if not span.is_part]
        if len(wholes) != 1 or wholes[0][:2] != (0, len(string)):
            return ""
    is_one = len(string) <= MAX_WORD_CHARACTERS and string.split() == [string]
    return word_key(string, plan.cased, plan.rules) if is_one else ""


class Runs(NamedTuple):
    """The runs of n words that occur often. Each array has an entry for each run."""

    first_words: np.ndarray
    """Its first n - 1 words, by their number among the shorter runs."""
    last_words: np.ndarray
    """Its last n - 1 words, likewise."""
    counts: np.ndarray
    uses: np.ndarray
    """How many of its occurrences lie far from the one before."""
    places: np.ndarray
    """Where it first occurs."""


class PhraseFinder:
    """A sample of a text as numbered words, and the phrases in it."""

    def __init__(self, plan: CountPlan, progress: Progress) -> None:
        self._plan, self._progress = plan, progress
        cutter = StringCutter(not plan.takes_tokens_as_given, keep_words=True, rules=plan.rules)
        self._strings = StringCache(cutter, _MOST_DISTINCT_STRINGS + 2 * BLOCK_CHARACTERS)
        self._word_of_string, self._text = array("i"), array("i")
        self._words: dict[str, int] = {}
        self._is_full = False

    def noting(self, blocks: Iterable[str]) -> Iterator[str]:
        """Pass blocks on to another reader, and add them to the sample."""
        for block in blocks:
            self._add(block)
            yield block

    def find(self, rest: Iterable[str]) -> list[str]:
        """Fill the sample from the `rest` of the blocks, and return its phrases, the best first."""
        for _ in self.noting(rest):
            self._progress(Stage.PHRASES, len(self._text), None)
            if self._is_full:
                break
        del self._strings
        self._text.extend([NONE] * (_LONGEST_FOUND + 1))
        text, words = np.frombuffer(self._text, np.int32), list(self._words)
        places, lengths = _best_runs(text, len(words))
        self._progress(Stage.PHRASES, 1, 1)
        spans = zip(places.tolist(), lengths.tolist(), strict=True)
        return [" ".join(words[word] for word in self._text[at : at + size]) for at, size in spans]

    def _add(self, block: str) -> None:
        if self._is_full:
            return
        numbers, known, fresh = self._strings.number(block)
        del self._word_of_string[known:]
        for key in (_key_of(string, self._plan) for string in fresh):
            has_letter = any(map(str.isalpha, key))
            number = self._words.setdefault(key, len(self._words)) if has_letter else NONE
            self._word_of_string.append(number)
        self._text.frombytes(np.frombuffer(self._word_of_string, np.int32).take(numbers).tobytes())
        self._is_full = (
            len(self._text) > _MOST_SAMPLED_STRINGS or len(self._words) > _MOST_DISTINCT_STRINGS
        )


def _best_runs(text: np.ndarray, word_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each phrase first occurs, and its length. `text` has NONE between runs."""
    counts, numbers = tally(text + 1, word_count + 1)[1:], text
    total, levels = float(counts.sum()), [Runs(*[counts] * len(Runs._fields))]
    is_function_word, found = _function_words(text, counts), []
    for length in range(2, _LONGEST_FOUND + 2):
        runs, numbers = _longer_runs(
            text, numbers, *group_by_row(numbers, len(levels[-1].counts)), length
        )
        levels.append(Runs(*runs.T))
    lifts = [_weakest_lift(levels[:length], total) for length in range(2, len(levels) + 1)]
    for length, (runs, longer) in enumerate(pairwise(levels[1:]), 2):
        lift, whole = lifts[length - 2], np.flatnonzero(lifts[length - 1])
        within = np.zeros(len(lift), np.int64)
        for part in (longer.first_words, longer.last_words):
            np.maximum.at(within, part[whole], longer.counts[whole])
        ends = text[runs.places], text[runs.places + length - 1]
        needed = _SHARE_OF_A_FUNCTION_WORD * sum(is_function_word[end] for end in ends)
        has_good_ends = runs.counts >= needed * np.maximum(
            *(counts[end] * is_function_word[end] for end in ends)
        )
        kept = np.flatnonzero((lift > 0) & has_good_ends & (within < _FRAGMENT_SHARE * runs.counts))
        # Nearly Dunning's log-likelihood ratio. Longer runs are more often mere wording.
        evidence = runs.counts[kept] * np.log(lift[kept]) / (length - 1) ** 2
        found.append((evidence, runs.places[kept], np.full(len(kept), length)))
    evidence, places, lengths = map(np.concatenate, zip(*found, strict=True))
    best = np.argsort(-evidence, kind="stable")[
        : max(_ROOM_IN_ANY_TEXT, int(total) // _WORDS_PER_PHRASE)
    ]
    return places[best], lengths[best]


def _function_words(text: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Tell which words are like "the" and "been", by how often and how evenly the text has them."""
    passages = len(text) // _STRINGS_APART + 1
    means = np.maximum(counts, 1) / passages
    # The variance of its rate over its squared mean, beyond what chance gives.
    variation = (_squared_counts(text, len(counts)) / passages - means) / means**2 - 1
    may_be = (counts > _LEAST_SHARE * counts.sum()) & (variation < _MOST_VARIATION)
    claims = may_be * counts / (variation.clip(min=0) + 0.5)
    return may_be & np.isin(np.arange(len(counts)), np.argsort(-claims)[:_MOST_FUNCTION_WORDS])


@compiled()
def _squared_counts(text: np.ndarray, word_count: int) -> np.ndarray:
    """Return, for each word, the sum over passages of the square of its count there."""
    counts, squares = np.zeros(word_count + 1, np.int32), np.zeros(word_count + 1)
    for start in range(0, len(text), _STRINGS_APART):
        passage = text[start : start + _STRINGS_APART]
        for word in passage:
            squares[word] += 2 * counts[word] + 1
            counts[word] += 1
        counts[passage] = 0
    return squares[:word_count]


def _weakest_lift(levels: list[Runs], total: float) -> np.ndarray:
    """Return how much likelier than chance the longest runs are, at their weakest joint.

    It is 0 for a run that does not hold together.
    """
    runs, length = levels[-1], len(levels)
    heads, tails = {length - 1: runs.first_words}, {length - 1: runs.last_words}
    for size in range(length - 2, 0, -1):
        heads[size] = levels[size].first_words[heads[size + 1]]
        tails[size] = levels[size].last_words[tails[size + 1]]
    weakest = np.full(len(runs.counts), np.inf)
    for size in range(1, length):
        head = levels[size - 1].counts[heads[size]]
        tail = levels[length - size - 1].counts[tails[length - size]]
        lift = total * runs.counts / head / tail
        is_bound = runs.counts > _BOUND_SHARE * np.maximum(head, tail)
        least = np.where(is_bound, _LEAST_LIFT_IF_BOUND, _LEAST_LIFT)
        weakest = np.minimum(weakest, lift * (lift >= least))
    return weakest * (runs.uses >= _FEWEST_USES)


@compiled()
def _longer_runs(
    text: np.ndarray, numbers: np.ndarray, edges: np.ndarray, order: np.ndarray, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find the frequent runs of `length` words.

    Returns them as (runs, the fields of `Runs`), and the run that begins at each place, or NONE.

    numbers: (text,), the same for the runs of one word less.
    edges, order: the places, grouped by `numbers`.
    """
    # The extra last entries serve NONE.
    counts, slots = np.zeros(text.max() + 2, np.int32), np.full(text.max() + 2, NONE, np.int32)
    # Only the part that is filled takes memory.
    runs, size = np.empty((len(order) // _FEWEST_USES + 1, 5), np.int32), 0
    latest, longer = np.empty(len(runs), np.int32), np.full(len(text), NONE, np.int32)
    for shorter in range(len(edges) - 1):
        places, first = order[edges[shorter] : edges[shorter + 1]], size
        following = text[length - 1 :][places]
        for word in following:
            counts[word] += word != NONE
        for place, word in zip(places, following):  # noqa: B905
            if counts[word] < _FEWEST_USES:
                continue
            if slots[word] < first:
                slots[word], latest[size] = size, -_STRINGS_APART
                runs[size] = np.int32(shorter), numbers[place + 1], counts[word], np.int32(0), place
                size += 1
            longer[place] = run = slots[word]
            if place - latest[run] >= _STRINGS_APART:
                runs[run, 3], latest[run] = runs[run, 3] + 1, place
        counts[following] = 0
    return runs[:size].copy(), longer
