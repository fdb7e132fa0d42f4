"""Word families: the affix rules that a table's vectors bear out, and what each does to a vector.

docs/method.md explains the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satweedie.vectors.affix_rules import PlaceOf, Rule, RulePairs, common_rules, rule_pairs
from satweedie.vectors.arithmetic import in_batches, paired_dots, unit
from satweedie.vectors.sparse_rows import SparseRows
from satweedie.vectors.spelling import trust_in

TEACHING_WORDS = 30_000
"""Rules are learned from so many of the most frequent words."""
# Likeness is in standard deviations above chance, so these hold in any number of dimensions.
_LEAST_LIKENESS_OF_A_RULE = 2.2
_EVEN_ODDS_LIKENESS, _LIKENESS_PER_LOG_ODDS = 1.2, 0.5
# The teaching words of 16 million words of text are trusted this much.
_ENOUGH_TRUST, _LEAST_CLARITY = 0.8, 0.4
# A little more than the mean difference keeps a word's forms apart while they share their meaning.
_OFFSET_GAIN = 1.2
# Stored models guess unseen words by this, so it must not change.
_CROWDING = 0.7


@dataclass(frozen=True)
class Families:
    """The affix rules that relate words, and what each does to a vector.

    A word's relative by `rules[k]` lies near the word's unit vector plus `offsets[k]`. `worths[k]`
    says how near, and is 1 for a typical rule. Each rule also holds the other way.
    """

    rules: list[Rule]
    offsets: np.ndarray
    worths: np.ndarray

    def both_ways(self) -> "Families":
        """Return these rules, followed by their inverses."""
        rules = self.rules + [rule.inverse() for rule in self.rules]
        return Families(rules, np.r_[self.offsets, -self.offsets], np.tile(self.worths, 2))

    def forms_of(self, words: Sequence[str], keys: Sequence[str], place_of: PlaceOf) -> set[int]:
        """Return the places of the keys that one rule or two lead to from `words`."""
        rules = self.both_ways().rules
        near = rule_pairs(rules, words, place_of).relative
        far = rule_pairs(rules, [keys[place] for place in near], place_of).relative
        return {*near.tolist(), *far.tolist()}

    def pulls(self, pairs: RulePairs, weights: np.ndarray, of: np.ndarray, size: int) -> np.ndarray:
        """Sum what their relatives predict for `size` words, whose numbers `pairs.word` holds.

        `of` holds the relatives' unit vectors. Each prediction has the length of its weight, but
        a large family counts for much less than the sum of its members.
        """
        totals = np.bincount(pairs.word, weights, size)
        along = paired_dots(of, pairs.relative, self.offsets, pairs.rule)
        squares = 1 - 2 * along + np.sum(self.offsets**2, axis=1)[pairs.rule]
        shares = (
            weights / np.maximum(totals[pairs.word], 1) ** _CROWDING / np.sqrt(squares.clip(1e-6))
        )

        def by_word(columns: np.ndarray) -> SparseRows:
            return SparseRows.of(shares.astype(np.float32), pairs.word, columns, size)

        pulls, by_rule = by_word(pairs.relative) @ of, by_word(pairs.rule)
        for some in in_batches(np.arange(size)):
            pulls[some] -= by_rule.rows(some[0], some[-1] + 1) @ self.offsets
        return pulls


class Candidates(NamedTuple):
    """The rules that the spellings of some words suggest, and the pairs that each joins."""

    rules: list[Rule]
    pairs: RulePairs

    @classmethod
    def of(cls, words: Sequence[str]) -> "Candidates":
        rules = common_rules(words)
        return cls(rules, rule_pairs(rules, words, {w: n for n, w in enumerate(words)}.get))


class Chance(NamedTuple):
    """The cosines to expect of unrelated words, by which to tell relatives from look-alikes."""

    means: np.ndarray
    """For each rule, the mean cosine of its words when they are paired at random."""
    spread: float
    """The standard deviation of unrelated words' cosines."""
    clarity: float
    """1 if the text is long enough for relatives to look as alike as they are, and else less."""

    def likeness(self, cosines: np.ndarray, rules: np.ndarray) -> np.ndarray:
        """Return how many standard deviations above chance each pair would lie, in enough text."""
        means = self.means[rules]
        return (cosines - means) / np.maximum((1 - means) * self.spread * self.clarity**0.5, 1e-6)

    def of_being_related(
        self, cosines: np.ndarray, rules: np.ndarray, trust: np.ndarray
    ) -> np.ndarray:
        """Return the probability that each pair is of one family, unlike "corn" and "corner".

        The verdict is sharper, the more `trust` there is in the pair's two vectors.
        """
        from scipy.special import expit

        above_even = self.likeness(cosines, rules) - _EVEN_ODDS_LIKENESS
        return expit(above_even * (1 + 2 * trust) / _LIKENESS_PER_LOG_ODDS)


def learn_families(
    candidates: Candidates, directions: np.ndarray, frequencies: np.ndarray
) -> tuple[Families, Chance]:
    """Keep the rules whose pairs are alike, given the unit vectors of the candidates' words."""
    import scipy.sparse

    (word, rule, relative), count = candidates.pairs, len(candidates.rules)
    trust = trust_in(frequencies)

    def means_by_rule(weights: np.ndarray) -> scipy.sparse.csr_matrix:
        """Return the matrix that takes a value for each pair to their mean for each rule."""
        shares = weights / np.maximum(np.bincount(rule, weights, count)[rule], 1e-30)
        cells = shares.astype(np.float32), (rule, np.arange(len(rule)))
        return scipy.sparse.csr_matrix(cells, (count, len(rule)))

    def centres(means: scipy.sparse.csr_matrix, ends: np.ndarray) -> np.ndarray:
        cells = means.data, ends[means.indices], means.indptr
        return scipy.sparse.csr_matrix(cells, (count, len(directions))) @ directions

    evidence = trust[word] * trust[relative]
    of_all, cosines = means_by_rule(evidence), paired_dots(directions, word, directions, relative)
    moments = directions.T * trust @ directions / max(trust.sum(), 1e-30)
    by_chance = np.sum(centres(of_all, word) * centres(of_all, relative), axis=1)
    clarity = np.clip(trust.sum() / max(len(trust), 1) / _ENOUGH_TRUST, _LEAST_CLARITY, 1)
    chance = Chance(by_chance, float(np.linalg.norm(moments)), float(clarity))
    kept = np.flatnonzero(of_all @ chance.likeness(cosines, rule) > _LEAST_LIKENESS_OF_A_RULE)

    of_related = means_by_rule(evidence * chance.of_being_related(cosines, rule, evidence))
    offsets = centres(of_related, relative) - centres(of_related, word)
    worths = np.zeros(len(kept), np.float32)
    for place, number in enumerate(kept):
        pairs = of_related[number]
        predicted = unit(directions[word[pairs.indices]] + offsets[number])
        hits = np.sum(predicted * directions[relative[pairs.indices]], axis=1)
        worths[place] = (pairs.data @ hits) ** 2
    if len(kept):
        worths /= np.average(worths, weights=np.bincount(rule)[kept])
    families = Families([candidates.rules[n] for n in kept], _OFFSET_GAIN * offsets[kept], worths)
    return families, chance._replace(means=by_chance[kept])
