"""How far each word's mean context differs between the sides, and whether chance would do that."""

from typing import NamedTuple

import numpy as np
import scipy.special
import scipy.stats

from satweedie.runtime.progress import Progress
from satweedie.tasks.comparing.contexts import FoldSums, joined
from satweedie.vectors.arithmetic import in_batches

_SHUFFLED_WORDS, _FEWEST_SHUFFLES, _MOST_SHUFFLES = 200_000, 12, 1000
_BANDS, _TAIL = 4, 40
# A word whose contexts are like everyone's would otherwise be divided by nearly nothing.
_LEAST_SHARE_OF_USUAL_LENGTH = 0.25


class Differences(NamedTuple):
    """The test's results, with an entry for each word."""

    differences: np.ndarray
    """About 1 less the cosine between its two mean contexts. Without bias, it can be negative."""
    errors: np.ndarray
    p: np.ndarray
    q: np.ndarray
    shuffled: np.ndarray
    """(words, shuffles): the differences after the folds are dealt out anew, or NaN."""


def tested(
    sides: list[FoldSums], words: np.ndarray, directions: np.ndarray, seed: int, progress: Progress
) -> Differences:
    """Return each word's difference and p-value. It must occur in two folds of each side."""
    random, parts = np.random.default_rng(seed), []
    shuffles = int(np.clip(_SHUFFLED_WORDS // len(words), _FEWEST_SHUFFLES, _MOST_SHUFFLES))
    for done, some in enumerate(in_batches(words, 256)):
        sums, weights = joined(sides, some)
        sums = sums @ directions
        is_first = np.broadcast_to(
            np.arange(weights.shape[1]) < weights.shape[1] // 2, weights.shape
        )
        dealings = [is_first, *(random.permuted(is_first, axis=1) for _ in range(shuffles))]
        residuals = sums - weights[..., None] * (sums.sum(1) / weights.sum(1)[:, None])[:, None]
        products = _cross_products(sums), _cross_products(residuals)
        parts.append(np.stack([_statistics(*products, weights, own) for own in dealings], axis=2))
        progress("Testing", done * 256 + len(some), len(words))
    distances, errors, lengths, rough = np.concatenate(parts, axis=1)
    usual = max(float(np.median(lengths[:, 0])), 1e-12)
    lengths = (
        np.maximum(lengths, np.maximum(distances / 2, 0)) + _LEAST_SHARE_OF_USUAL_LENGTH * usual
    )
    folds = np.minimum(*(np.count_nonzero(side.weights[words], axis=1) for side in sides))
    p = np.empty(len(words))
    for band in np.array_split(np.argsort(folds, kind="stable"), min(_BANDS, len(words))):
        p[band] = calibrated(rough[band, 0], rough[band, 1:].ravel())
    differences = distances / lengths
    q = scipy.stats.false_discovery_control(p)
    return Differences(differences[:, 0], (errors / lengths)[:, 0], p, q, differences[:, 1:])


def _cross_products(vectors: np.ndarray) -> np.ndarray:
    """Return the dot products of each word's folds. A fold's own, which holds its noise, is 0."""
    return vectors @ vectors.mT * (1 - np.eye(vectors.shape[1], dtype=np.float32))


def _statistics(
    products: np.ndarray, centred: np.ndarray, weights: np.ndarray, is_first: np.ndarray
) -> np.ndarray:
    """Return (4, words): the squared distance, its error, the squared lengths, and a rough p.

    The distance is a sum over pairs of folds. Under the null, a fold's residual is as likely with
    either sign, which gives the sum's variance and skewness even where one side has far more uses.
    """
    members = np.stack([is_first, ~is_first], axis=2).astype(np.float32)
    totals, squares = (np.einsum("wf,wfs->ws", own, members) for own in (weights, weights**2))
    is_testable = (np.einsum("wf,wfs->ws", np.sign(weights), members) >= 2).all(axis=1)
    pairs = np.where(is_testable[:, None], totals**2 - squares, 1)
    shares = np.empty((len(weights), 2, 2), np.float32)
    shares[:, 0, 0], shares[:, 1, 1] = 1 / pairs.T
    shares[:, 0, 1] = shares[:, 1, 0] = -1 / np.where(is_testable, totals.prod(1), 1)
    terms = members @ shares @ members.mT * centred
    distances = terms.sum((1, 2))
    errors = np.sqrt(2 * np.einsum("wfg,wfg->w", terms, terms)) + 1e-12
    terms /= errors[:, None, None]
    skewness = (8 * np.einsum("wfg,wfg->w", terms @ terms, terms)).clip(min=0.05)
    shape = 4 / skewness.astype(float) ** 2
    rough = scipy.special.gammaincc(
        shape, (shape + distances / errors * np.sqrt(shape)).clip(min=0)
    )
    lengths = ((products @ members * members).sum(1) / pairs).sum(1)
    return np.where(is_testable, [distances, errors, lengths, rough], np.nan)


def calibrated(rough: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return the share of `null` that is at most each rough p-value.

    Beyond the null's last few, that share falls as it did before them, and no faster than p does.
    """
    null = np.sort(null[np.isfinite(null)]).clip(min=1e-300)
    p = (1 + np.searchsorted(null, rough, side="right")) / (1 + len(null))
    if len(null) < 100 * _TAIL:
        return p
    edge, inner = null[_TAIL], null[20 * _TAIL]
    slope = min(np.log(20) / max(np.log(inner / edge), 1e-9), 1)
    return np.where(rough < edge, _TAIL / len(null) * (rough / edge) ** slope, p)
