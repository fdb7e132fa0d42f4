"""Rules that turn one word into another, such as "ies" for "y". They look only at the letters."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np

Place = Literal["ending", "beginning", "case"]
PlaceOf = Callable[[str], int | None]
"""A function that gives a key's row in a table, or None."""
_Stems = dict[str, dict[str, int]]
"""For each affix, the stems that it is found on, each with the number of that word."""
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

    def apply_to(self, stems: Iterable[str]) -> list[str]:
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
    counted = [
        rule for place in get_args(Place) for rule in _counted_rules(place, _cut(words, place))
    ]
    return [rule for _, rule in sorted(counted, reverse=True)[:_MOST_RULES]]


def rule_pairs(rules: Sequence[Rule], words: Sequence[str], place_of: PlaceOf) -> RulePairs:
    """Apply each rule to each word that it fits, and keep the results that `place_of` finds.

    The words must be distinct.
    """
    fitting = {
        place: _cut(words, place, {rule.old for rule in rules if rule.place == place})
        for place in {rule.place for rule in rules}
    }
    found: list[tuple[int, int, int]] = []
    for number, rule in enumerate(rules):
        stems = fitting[rule.place].get(rule.old, {})
        relatives = zip(stems.values(), map(place_of, rule.apply_to(stems)), strict=True)
        found += [(word, number, relative) for word, relative in relatives if relative is not None]
    return RulePairs(*np.array(found, np.int64).reshape(-1, 3).T)


def _cut(words: Sequence[str], place: Place, wanted: set[str] | None = None) -> _Stems:
    """Cut the words in each way that leaves a long enough stem, and a `wanted` affix if given."""
    if place == "case":
        return _by_casing(words)
    stems: _Stems = defaultdict(dict)
    for size in range(_LONGEST_AFFIX + 1) if wanted is None else set(map(len, wanted)):
        is_at_end = place == "ending" and size > 0
        affix = slice(-size, None) if is_at_end else slice(size)
        stem = slice(-size) if is_at_end else slice(size, None)
        for number, word in enumerate(words):
            if (wanted is None or word[affix] in wanted) and len(word) >= size + _SHORTEST_STEM:
                stems[word[affix]][word[stem]] = number
    return stems


def _by_casing(words: Sequence[str]) -> _Stems:
    """Group the words by their casing. A word's stem is its lower case."""
    stems: _Stems = defaultdict(dict)
    for number, word in enumerate(words):
        lower = word.lower()
        for name, casing in CASINGS.items():
            if casing(lower) == word:
                stems[name][lower] = number
                break
    return stems


def _counted_rules(place: Place, stems_with: _Stems) -> Iterator[tuple[int, Rule]]:
    """Yield (shared stems, rule) for each rule whose two affixes share enough stems."""
    import scipy.sparse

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
