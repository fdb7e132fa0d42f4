"""From guesses to vectors: how far a known word moves, and what a new word gets."""

import numpy as np

from satweedie.vectors.spelling import lengths_of, trust_in, unit

# Two estimates of a word are better than one, as far as the second rests on enough text.
_MOST_USUAL_SHARE, _HALF_ENOUGH_USES, _HALF_ENOUGH_TEXT = 0.3, 100, 4e6
# A smaller move would gain nothing, and the word would lose its exact given vector.
_LEAST_SHARE = 0.02
_WORDS_IN_A_BAND = 200
# In standard deviations. A guess that misses by less is taken for noise.
_LEAST_SURPRISE = 4
# Where the text gives every word back nearly exactly, a slightly worse guess is still no news.
_LEAST_SPREAD = 0.03
_MEDIAN_DEVIATIONS_IN_A_STANDARD_ONE = 1.48


def moved_by_evidence(
    given: np.ndarray, guesses: np.ndarray, frequencies: np.ndarray
) -> np.ndarray:
    """Return `given` turned toward the guesses.

    A word turns a little if much text supports its guess, and far if the guess disagrees much more
    than is usual.
    """
    centre, text = given.mean(0), frequencies.sum()
    theirs, ours = unit(given - centre), unit(guesses - centre)
    usual = _MOST_USUAL_SHARE * text / (text + _HALF_ENOUGH_TEXT)
    surprise = _surprise(np.einsum("ij,ij->i", theirs, ours), frequencies)
    shares = np.maximum(
        usual * frequencies / (frequencies + _HALF_ENOUGH_USES),
        trust_in(frequencies) * (1 - (_LEAST_SURPRISE / surprise.clip(_LEAST_SURPRISE)) ** 2),
    )
    moving = np.flatnonzero(shares >= _LEAST_SHARE)
    turned = unit(theirs[moving] + shares[moving, None] * (ours[moving] - theirs[moving]))
    vectors = given.copy()
    vectors[moving] = centre + turned * lengths_of(given[moving] - centre)
    return vectors


def _surprise(agreement: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return how far each agreement falls short of those of like frequency, in standard deviations.

    Little text guesses every word badly, so that no miss stands out.
    """
    surprise, by_frequency = np.zeros(len(agreement)), np.argsort(frequencies, kind="stable")
    for band in np.array_split(by_frequency, max(len(agreement) // _WORDS_IN_A_BAND, 1)):
        shortfall = np.median(agreement[band]) - agreement[band]
        spread = _MEDIAN_DEVIATIONS_IN_A_STANDARD_ONE * np.median(np.abs(shortfall))
        surprise[band] = shortfall / max(spread, _LEAST_SPREAD)
    return surprise


def blended(guesses: list[np.ndarray], frequencies: np.ndarray, truths: np.ndarray) -> np.ndarray:
    """Mix several tables of guesses, in the shares that best give `truths` for their first rows.

    The mix changes with the frequency. A best guess lies nearer the centre than real vectors do,
    where it would be every word's neighbour, so it is stretched to their usual distance.
    """
    trust, known = trust_in(frequencies)[:, None], len(truths)
    terms = [weight * guess for guess in guesses for weight in (1 - trust, trust)]
    centre = truths.mean(0)
    for term in terms:
        term -= term[:known].mean(0)
    design = np.stack([term[:known].ravel() for term in terms], axis=1).astype(float)
    # Words of nearly one frequency do not show how the mix should change with it.
    shares = np.linalg.lstsq(design, (truths - centre).ravel(), rcond=1e-2)[0]
    mixed = sum(np.float32(share) * term for share, term in zip(shares, terms, strict=True))
    return centre + unit(np.asarray(mixed)) * np.median(lengths_of(truths - centre))
