"""Guessing an unseen word's direction from its letters, its relatives and likely misspellings."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from satweedie.vectors.affix_rules import PlaceOf, rule_pairs
from satweedie.vectors.arithmetic import unit
from satweedie.vectors.families import Families
from satweedie.vectors.lazy_rows import LazyRows

# A stored model's guesses must keep their numbers, so none of these may change.
MISSPELLED_WORDS = 20_000
"""Only so many of the most frequent words are likely to be what a misspelling meant."""
_TYPICAL_RELATIVE, _PULL_OF_FAMILY, _PULL_OF_NEAR_MISSES = 0.4, 4, 4
# Short words resemble others by chance. From these lengths on, a likeness counts in full.
_TELLING_STEM, _TELLING_WORD = 7, 8
_SHORTEST_MISSPELLED, _LONGEST_MISSPELLED = 4, 40

# For so few words, building the index of misspellings would only slow a cold start.
_MOST_WITHOUT_AN_INDEX = 20


class Guesser:
    """A finder of the keys that an unseen word is a form or a misspelling of, to pull it toward.

    `common` gives the frequency of each word that may have been misspelled.
    """

    def __init__(self, families: Families, place_of: PlaceOf, common: dict[str, float]) -> None:
        self._families, self._place_of, self._common = families.both_ways(), place_of, common
        self._words_asked = 0

    def pulls(self, words: Sequence[str], table: np.ndarray | LazyRows) -> np.ndarray:
        """Return what to add to the unit vector that each word's letters predict."""
        pairs = rule_pairs(self._families.rules, words, self._place_of)
        affixes = np.array([len(r.old) * (r.place != "case") for r in self._families.rules], int)
        stems = np.array(list(map(len, words)))[pairs.word] - affixes[pairs.rule]
        weights = self._families.worths[pairs.rule] * np.minimum(stems / _TELLING_STEM, 1) ** 2
        places, numbers = np.unique(pairs.relative, return_inverse=True)
        pulls = _PULL_OF_FAMILY * self._families.pulls(
            pairs._replace(relative=numbers),
            _TYPICAL_RELATIVE * weights,
            unit(table[places]),
            len(words),
        )
        # A regular form of a word, such as its plural, is no misspelling of it.
        relatives = set(zip(pairs.word.tolist(), pairs.relative.tolist(), strict=True))
        for number, word in enumerate(words):
            near = self._near_misses(word)
            if meant := [key for key in near if (number, self._place_of(key)) not in relatives]:
                odds = np.array([self._common[key] for key in meant])
                vectors = unit(table[np.array(list(map(self._place_of, meant)))])
                pull = _PULL_OF_NEAR_MISSES * min(len(word) / _TELLING_WORD, 1) ** 4
                pulls[number] += pull * odds @ vectors / odds.sum()
        return pulls

    def _near_misses(self, word: str) -> list[str]:
        if not _can_be_misspelled(word):
            return []
        self._words_asked += 1
        if self._words_asked <= _MOST_WITHOUT_AN_INDEX:
            # One slip cannot change both ends of so long a word.
            alike = (key for key in self._common if key[:1] == word[0] or key[-1:] == word[-1])
            near = set(filter(_can_be_misspelled, alike))
        else:
            near = {key for short in _deletions(word) for key in self._by_deletion.get(short, ())}
        return sorted(key for key in near if is_one_slip_apart(word, key))

    @cached_property
    def _by_deletion(self) -> dict[str, list[str]]:
        keys = defaultdict(list)
        for word in filter(_can_be_misspelled, self._common):
            for shorter in _deletions(word):
                keys[shorter].append(word)
        return keys


def is_one_slip_apart(word: str, other: str) -> bool:
    """Tell whether one letter is added, dropped or changed, or two neighbours are swapped."""
    shared = min(len(word), len(other))
    start = next((place for place in range(shared) if word[place] != other[place]), shared)
    first, second = word[start:], other[start:]
    is_swap = first[2:] == second[2:] and first[:2] == second[1::-1]
    return word != other and (first[1:] in (second, second[1:]) or first == second[1:] or is_swap)


def _can_be_misspelled(word: str) -> bool:
    has_digits = any(map(str.isdigit, word))
    return _SHORTEST_MISSPELLED <= len(word) <= _LONGEST_MISSPELLED and not has_digits


def _deletions(word: str) -> set[str]:
    """Return the word, whole and less each letter. Words a slip apart share one of these."""
    return {word[:place] + word[place + 1 :] for place in range(len(word) + 1)}
