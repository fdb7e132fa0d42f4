"""How an encoder is fitted, which follows from the length and the amount of its texts.

The values were chosen on XQuAD in English, alone and among paragraphs of Wikipedia; on a third of
Cranfield's queries; and on the training parts of four sets of labelled texts.
"""

from typing import NamedTuple

import numpy as np

from satweedie.tasks.encoding.passages import Passages


class EncoderPlan(NamedTuple):
    """The numbers by which a table is started and tuned."""

    vector_weight: float
    """Of a word's vector beside its stem, in the analysis."""
    rarity_power: float
    """A row starts with a length in proportion to this power of its inverse document frequency."""
    evening: float
    """How far rare words' rows are raised to the length of common ones': from 0 to 1."""
    code_weight: float
    """Of the random code that each stem gets, beside the analysis."""
    sharpness: float
    """What cosines are multiplied by, before the softmax."""
    rate: float
    kept_share: float
    """The share of cuts that also stay in their passage, so that exact matches count."""


# A short text has few words in common with any other, and needs their meaning most.
_SHORT = EncoderPlan(0.7, 0.2, 0, 0.1, 4, 0.035, 0.1)
# In a long one the vectors of related words add up, and would drown its rare words.
_LONG = EncoderPlan(0.3, 0.5, 0.3, 0.1, 6, 0.04, 0.1)
# A large collection has far more rare words than the analysis has room for.
_LARGE = EncoderPlan(0.3, 0.75, 0.3, 0.5, 20, 0.15, 0.5)
_SHORT_AND_LONG, _SMALL_AND_LARGE = (20, 120), (400_000, 5_000_000)


def plan_for(passages: Passages) -> EncoderPlan:
    """Blend the three plans, by the passages' usual length and by their tokens in all."""

    def share(value: float, ends: tuple[int, int]) -> float:
        return float(np.interp(np.log(value), np.log(ends), (0, 1)))

    length = share(float(np.median(passages.lengths[passages.lengths > 0])), _SHORT_AND_LONG)
    size = share(len(passages.tokens), _SMALL_AND_LARGE)
    weights = (1 - length) * (1 - size), length * (1 - size), size
    return EncoderPlan(*np.average([_SHORT, _LONG, _LARGE], axis=0, weights=weights).tolist())
