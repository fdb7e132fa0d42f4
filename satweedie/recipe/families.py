"""The families step: turn each word toward its relatives, and a little toward its letters."""

import logging
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import expit

from satweedie.files.journal import Journal
from satweedie.recipe.rows import TextRows
from satweedie.runtime.progress import Progress, Stage
from satweedie.vectors.affix_rules import RulePairs, rule_pairs
from satweedie.vectors.arithmetic import lengths_of, paired_dots
from satweedie.vectors.families import TEACHING_WORDS, Candidates, Chance, Families, learn_families
from satweedie.vectors.spelling import trust_in
from satweedie.vectors.spelling_regression import regress

log = logging.getLogger(__name__)

# The pulls are those at this `--spelling`, beside an ordinary word's own vector of length 1.
_USUAL_STRENGTH = 100
_TYPICAL_RELATIVE, _PULL_OF_FAMILY, _PULL_OF_LETTERS = 0.4, 2.4, 0.25
# A word with such a share of the text has a life of its own, and yields less to its family.
_SETTLED_SHARE, _FEWEST_SETTLED_USES = 2e-5, 400
# A name's spelling says little about its meaning.
_SHARE_FOR_NAMES = 0.2
# In standard deviations above chance: letters that agree so well with the counts pull half as hard.
_FAIR_AGREEMENT = 2.5
# Later rounds hear from relatives of relatives. An even number would echo a word back to itself.
_ROUNDS = 3


class SeenWords(NamedTuple):
    """The words to polish. The arrays have one entry for each."""

    keys: list[str]
    frequencies: np.ndarray
    is_name: np.ndarray

    @classmethod
    def of(cls, rows: TextRows) -> "SeenWords":
        return cls(rows.words(), rows.frequencies[rows.is_word], rows.is_name[rows.is_word])

    def teachers(self) -> np.ndarray:
        """Return the numbers of the words that rules are learned from."""
        return np.argsort(-self.frequencies, kind="stable")[:TEACHING_WORDS]

    def candidates(self) -> Candidates:
        """Return the affix rules that the most frequent words' spellings suggest."""
        return Candidates.of([self.keys[number] for number in self.teachers()])


def predict_from_other_words(
    design: scipy.sparse.csr_matrix,
    directions: np.ndarray,
    frequencies: np.ndarray,
    threads: int,
    progress: Progress,
    journal: Journal,
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each word's direction from its letters, by a regression that never saw the word.

    The odd words are predicted from the even ones, and the even from the odd. Returns the mean of
    the two regressions' coefficients, which serves unseen words, and the predictions.
    """
    predicted, dim = np.empty_like(directions), directions.shape[1]

    def fit_half(half: int) -> np.ndarray:
        seen, left_out = slice(half, None, 2), slice(1 - half, None, 2)
        table, _ = regress(
            design[seen],
            directions[seen],
            frequencies[seen],
            threads,
            lambda stage, done, _: progress(stage, half * dim + done, 2 * dim),
            journal.within(half),
        )
        predicted[left_out] = design[left_out] @ table.astype(np.float32)
        return table

    return (fit_half(0) + fit_half(1)) / 2, predicted


class Kinship(NamedTuple):
    """The families that the vectors bear out, and every pair that they join, with its weight."""

    families: Families
    chance: Chance
    pairs: RulePairs
    weights: np.ndarray

    @classmethod
    def of(cls, words: SeenWords, candidates: Candidates, directions: np.ndarray) -> "Kinship":
        teachers = words.teachers()
        families, chance = learn_families(
            candidates, directions[teachers], words.frequencies[teachers]
        )
        return cls(families, chance, *_relatives(words, families, chance, directions))


def draw_to_families(
    words: SeenWords,
    kinship: Kinship,
    directions: np.ndarray,
    by_letters: np.ndarray,
    strength: float,
    progress: Progress,
) -> np.ndarray:
    """Return each word's unit vector, turned toward its relatives and its letters.

    `by_letters` holds what other words' letters predict for each. To save memory, it and
    `directions` are overwritten.
    """
    families, chance, pairs, weights = kinship
    log.info(
        "Drawing words toward their other forms, by %d learned rules such as adding an ending",
        len(families.rules),
    )
    progress(Stage.FAMILIES, 1, _ROUNDS + 1)

    agreement = np.einsum("ij,ij->i", directions, by_letters) * math.sqrt(directions.shape[1])
    agreement /= np.maximum(lengths_of(by_letters)[:, 0], 1e-30)
    support = expit(agreement - _FAIR_AGREEMENT) * np.where(words.is_name, _SHARE_FOR_NAMES, 1)
    settled = max(_SETTLED_SHARE * words.frequencies.sum(), _FEWEST_SETTLED_USES)
    evidence = trust_in(words.frequencies) * (1 + words.frequencies / settled)
    own_weights = np.sqrt(evidence * _USUAL_STRENGTH / strength).astype(np.float32)
    alone = by_letters
    alone *= (_PULL_OF_LETTERS / chance.clarity * support)[:, None]
    alone += own_weights[:, None] * directions

    both_ways = families.both_ways()
    for done in range(2, _ROUNDS + 2):
        directions[:] = both_ways.pulls(pairs, weights, directions, len(directions))
        directions *= _PULL_OF_FAMILY
        directions += alone
        directions /= np.maximum(lengths_of(directions), 1e-30)
        progress(Stage.FAMILIES, done, _ROUNDS + 1)
    return directions


def _relatives(
    words: SeenWords, families: Families, chance: Chance, directions: np.ndarray
) -> tuple[RulePairs, np.ndarray]:
    """Return every pair that the rules join, both ways round, and each pair's weight."""
    places = {key: place for place, key in enumerate(words.keys)}
    word, rule, relative = rule_pairs(families.rules, words.keys, places.get)
    cosines, trust = (
        paired_dots(directions, word, directions, relative),
        trust_in(words.frequencies),
    )
    related = chance.of_being_related(cosines, rule, trust[word] * trust[relative])
    is_recased = np.array([own.place == "case" for own in families.rules], bool)[rule]
    is_of_names = (words.is_name[word] | words.is_name[relative]) & ~is_recased
    weights = families.worths[rule] * related * np.where(is_of_names, _SHARE_FOR_NAMES, 1)
    inverse = rule + len(families.rules)
    pairs = RulePairs(np.r_[word, relative], np.r_[rule, inverse], np.r_[relative, word])
    return pairs, np.tile(_TYPICAL_RELATIVE * weights, 2)
