"""Rules that turn one word into another, such as "ies" for "y". They look only at the letters."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np
import scipy

Place = Literal["ending", "beginning", "case"]
PlaceOf = Callable[[str], int | None]
"""A function that gives a key's row in a table, or None."""
CASINGS: dict[str, Callable[[str], str]] = {
    "lower": str.lower,
    "title": str.title,
    "upper": str.upper,
}
# Stored models guess unseen words by these, so they must not change.
_LONGEST_AFFIX, _SHORTEST_STEM = 5, 3
_FEWEST_PAIRS = 12
# English offers about 1,500. Codes that combine all their parts freely would offer millions.
_MOST_RULES = 3000


class Rule(NamedTuple):
    """A swap of the affix `old` for `new`. Where `place` is "case", the two name casings."""

    place: Place
    old: str
    new: str

    @classmethod
    def checked(cls, place: Place, old: str, new: str) -> "Rule":
        """Return a rule that was read from a file, or raise ValueError."""
        is_text = place in get_args(Place) and isinstance(old, str) and isinstance(new, str)
        if not is_text or (place == "case" and not {old, new} <= CASINGS.keys()):
            raise ValueError("a rule of its word families is invalid")
        return cls(place, old, new)

    def inverse(self) -> "Rule":
        return Rule(self.place, self.new, self.old)

    def apply_to(self, stems: Sequence[str]) -> list[str]:
        """Return the word that each stem makes with the new affix."""
        if self.place == "case":
            return list(map(CASINGS[self.new], stems))
        return [stem + self.new if self.place == "ending" else self.new + stem for stem in stems]


class RulePairs(NamedTuple):
    """Pairs of words that rules join: `rule[k]` turns `word[k]` into the key `relative[k]`.

    All have shape (pairs,).
    """

    word: np.ndarray
    rule: np.ndarray
    relative: np.ndarray


def common_rules(words: Sequence[str]) -> list[Rule]:
    """Return the rules that join many pairs of `words`, the commonest first.

    Of a rule and its inverse, only the one that shortens a word is listed. Digits are never
    swapped, since one number or code is no form of another.
    """
    stems_with: dict[Place, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for place, cuts in _cuts(words):
        stems_here = stems_with[place]
        for _, stem, affix in cuts:
            stems_here[affix].append(stem)
    counted = [rule for place, own in stems_with.items() for rule in _counted_rules(place, own)]
    return [rule for _, rule in sorted(counted, reverse=True)[:_MOST_RULES]]


def rule_pairs(rules: Sequence[Rule], words: Sequence[str], place_of: PlaceOf) -> RulePairs:
    """Apply each rule to each word that it fits, and keep the results that `place_of` finds."""
    fitting: dict[Place, dict[str, tuple[list[int], list[str]]]] = defaultdict(dict)
    for rule in rules:
        fitting[rule.place][rule.old] = [], []
    for place, cuts in _cuts(words):
        if wanted := fitting[place]:
            for word, stem, affix in cuts:
                if affix in wanted:
                    wanted[affix][0].append(word)
                    wanted[affix][1].append(stem)
    found: list[tuple[int, int, int]] = []
    for number, rule in enumerate(rules):
        fitted, stems = fitting[rule.place][rule.old]
        relatives = zip(fitted, map(place_of, rule.apply_to(stems)), strict=True)
        found += [(word, number, relative) for word, relative in relatives if relative is not None]
    return RulePairs(*np.array(found, np.int64).reshape(-1, 3).T)


def _cuts(words: Sequence[str]) -> Iterator[tuple[Place, Iterator[tuple[int, str, str]]]]:
    """Yield each way to cut, with the number, stem and affix of the words that it fits."""
    for size in range(_LONGEST_AFFIX + 1):
        long = [(n, word) for n, word in enumerate(words) if len(word) >= size + _SHORTEST_STEM]
        cut = -size or None
        yield "ending", ((n, word[:cut], word[cut:] if cut else "") for n, word in long)
        yield "beginning", ((n, word[size:], word[:size]) for n, word in long)
    yield "case", _casings(words)


def _casings(words: Sequence[str]) -> Iterator[tuple[int, str, str]]:
    for number, word in enumerate(words):
        lower = word.lower()
        for name, casing in CASINGS.items():
            if casing(lower) == word:
                yield number, lower, name
                break


def _counted_rules(place: Place, stems_with: dict[str, list[str]]) -> Iterator[tuple[int, Rule]]:
    """Yield (shared stems, rule) for each rule whose two affixes share enough stems."""
    affixes = [
        affix
        for affix, stems in stems_with.items()
        if len(stems) >= _FEWEST_PAIRS and not any(map(str.isdigit, affix))
    ]
    if not affixes:
        return
    affixes.sort(key=lambda affix: (len(affix), affix))
    numbers: dict[str, int] = {}
    columns = [numbers.setdefault(stem, len(numbers)) for a in affixes for stem in stems_with[a]]
    starts = np.cumsum([0, *(len(stems_with[affix]) for affix in affixes)])
    has_stem = scipy.sparse.csr_matrix((np.ones(len(columns), np.int32), columns, starts))
    shared = scipy.sparse.tril(has_stem @ has_stem.T, -1)
    common = shared.data >= _FEWEST_PAIRS
    # Affixes that meet the stem with the same letter only repeat a shorter rule.
    inner = slice(-1, None) if place == "beginning" else slice(1)
    for count, old, new in zip(*(a[common] for a in (shared.data, *shared.coords)), strict=True):
        if affixes[old][inner] != affixes[new][inner]:
            yield int(count), Rule(place, affixes[old], affixes[new])
