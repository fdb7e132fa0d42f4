"""What stands around each use of a word, as a vector; and the sums of those in each fold."""

from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from satweedie.runtime.compiling import compiled
from satweedie.tasks.comparing.sides import FOLDS, Sentences, Side
from satweedie.tokens.words import find_words, word_key
from satweedie.vectors.arithmetic import in_batches, unit
from satweedie.vectors.embeddings import Embeddings

_MOST_COMPARED, _MOST_IN_CONTEXTS, _MOST_REMEMBERED = 20_000, 100_000, 500_000
_REACH, _ADJACENT_DIM = 8, 32
# A word that makes up so much of the text counts half in a context.
_HALF_SHARE = 1e-2
# Repeats are counted within stretches of so many words, however a corpus marks its documents.
_STRETCH = 2000
_MOST_VOTES = 30
_DIRECTIONS, _TYPICAL_USES = 64, 8


class Numbered(NamedTuple):
    """Sentences as numbered words. The arrays have an entry for each word."""

    words: np.ndarray
    sentences: np.ndarray


class FoldSums(NamedTuple):
    """The contexts of each compared word, added up by fold."""

    sums: np.ndarray
    """(words, folds, dim)"""
    weights: np.ndarray
    """(words, folds): the sum of the uses' weights."""
    uses: np.ndarray
    """(words,)"""


class Contexts(dict[str, bytes]):
    """A reader of contexts by a model's vectors. The first of its words are the `compared` ones.

    As a dictionary, it remembers the packed numbers of the words in each string between spaces.
    """

    def __init__(self, model: Embeddings, cased: bool) -> None:
        places = model._word_places[:_MOST_IN_CONTEXTS].tolist()
        places.sort(key=lambda place: not any(map(str.isalpha, model.keys[place])))
        keys, frequencies = [model.keys[place] for place in places], model._frequencies[places]
        self.compared = [key for key in keys[:_MOST_COMPARED] if any(map(str.isalpha, key))]
        self._numbers, self._cased, self._rules = (
            {k: n for n, k in enumerate(keys)},
            cased,
            model._rules,
        )
        # The last row serves unknown words.
        vectors = np.pad(unit(model.vectors[places]), ((0, 1), (0, 0)))
        weights = _HALF_SHARE / (_HALF_SHARE + np.r_[frequencies, 0] / frequencies.sum())
        spread = vectors.T * np.sqrt(np.r_[frequencies, 0]) @ vectors
        axes = np.linalg.eigh(spread)[1][:, -_ADJACENT_DIM:]
        self._wide = (vectors * weights[:, None]).astype(np.float32)
        self._adjacent = (vectors @ axes).astype(np.float32)
        self.dim = self._wide.shape[1] + 2 * self._adjacent.shape[1]

    def __missing__(self, text: str) -> bytes:
        words = [text]
        if not (text.isascii() and text.isalpha()):
            words = [text[a:b] for a, b, is_part in find_words(text, self._rules) if not is_part]
        keys, unknown = (word_key(w, self._cased, self._rules) for w in words), len(self._numbers)
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        self[text] = packed = array(
            "i", (self._numbers.get(key, unknown) for key in keys)
        ).tobytes()
        return packed

    def numbered(self, block: Sentences) -> Numbered:
        packed = [b"".join(map(self.__getitem__, text.split())) for text in block.texts]
        sentences = np.repeat(np.arange(len(packed)), [len(own) // 4 for own in packed])
        words = np.frombuffer(b"".join(packed), np.int32)
        return Numbered(words, sentences)

    def at(self, text: Numbered, places: np.ndarray) -> np.ndarray:
        """Return the context at each of some places, as (places, dim)."""
        found = np.zeros((len(places), self.dim), np.float32)
        rows, ones = np.arange(len(places)), np.ones(len(places))
        _add_contexts(text, self._wide, self._adjacent, places, rows, ones, found)
        return found

    def summed(self, side: Side, on_text: Callable[[int], None]) -> FoldSums:
        """Read a side, and add up each compared word's contexts."""
        count = len(self.compared)
        sums = np.zeros((count * FOLDS, self.dim), np.float32)
        totals, uses = np.zeros(count * FOLDS), np.zeros(count, np.int64)
        for block in side.read():
            text = self.numbered(block)
            places = np.flatnonzero(text.words < count)
            words = text.words[places]
            # A passage that repeats a word says little more about it.
            pairs = places // _STRETCH * count + words
            _, which, repeats = np.unique(pairs, return_inverse=True, return_counts=True)
            rows, weights = (
                words * FOLDS + block.folds[text.sentences[places]],
                repeats[which] ** -0.5,
            )
            _add_contexts(text, self._wide, self._adjacent, places, rows, weights, sums)
            totals += np.bincount(rows, weights, len(totals))
            uses += np.bincount(words, minlength=count)
            on_text(sum(map(len, block.texts)))
        return FoldSums(sums.reshape(count, FOLDS, self.dim), totals.reshape(count, FOLDS), uses)


@compiled(fastmath={"contract"})
def _add_contexts(
    text: Numbered,
    wide: np.ndarray,
    adjacent: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the context at each of the `places` to its row of `sums`, with its weight.

    A context is the `wide` vectors of the sentence's other words within reach, nearer ones counting
    more; and then the `adjacent` vectors of the word before and of the word after.
    """
    words, sentences = text
    size, small = wide.shape[1], adjacent.shape[1]
    for n, place in enumerate(places):
        total = sums[rows[n]]
        for other in range(max(place - _REACH, 0), min(place + _REACH + 1, len(words))):
            if words[other] == words[place] or sentences[other] != sentences[place]:
                continue
            weight, own = np.float32(weights[n] / np.sqrt(abs(other - place))), wide[words[other]]
            for d in range(size):
                total[d] += weight * own[d]
            if abs(other - place) == 1:
                part, own = total[size + small * (other > place) :], adjacent[words[other]]
                for d in range(small):
                    part[d] += weight * own[d]


def centre(sides: list[FoldSums]) -> None:
    """Take from all contexts, in place, their mean and any shift that all of a side's words share.

    A side's own mean would also hold its mix of topics, which says nothing about any one word.
    """
    weights = [side.weights.sum(1)[:, None] for side in sides]
    totals = [side.sums.sum(1) for side in sides]
    first, second = (
        own / weight.clip(min=1e-9) for own, weight in zip(totals, weights, strict=True)
    )
    votes = np.minimum(np.minimum(*weights), _MOST_VOTES)
    shift = ((first - second) * votes).sum(0) / max(votes.sum(), 1)
    mean = np.sum(totals, axis=(0, 1)) / np.sum(weights)
    for side, offset in zip(sides, (mean + shift / 2, mean - shift / 2), strict=True):
        for some in in_batches(np.arange(len(side.sums)), 512):
            side.sums[some] -= side.weights[some, :, None] * offset


def telling_directions(sides: list[FoldSums], words: np.ndarray) -> np.ndarray:
    """Return a map (dim, fewer) of contexts to the directions in which these words differ most.

    That is beside how much one word's contexts vary by fold. It does not know the sides apart.
    """
    dim = sides[0].sums.shape[2]
    within, between, folds = np.zeros((dim, dim)), np.zeros((dim, dim)), 0
    for some in in_batches(words, 512):
        sums, weights = joined(sides, some)
        totals = weights.sum(1)[:, None]
        means = sums.sum(1) / totals
        spreads = (sums - weights[..., None] * means[:, None]) / np.sqrt(weights.clip(min=1e-9))[
            ..., None
        ]
        within += spreads.reshape(-1, dim).T @ spreads.reshape(-1, dim)
        between += means.T @ (means * totals / (totals + _TYPICAL_USES))
        folds += int(np.count_nonzero(weights)) - len(some)
    within = within / folds + 1e-4 * np.trace(within) / folds / dim * np.eye(dim)
    ratios, axes = scipy.linalg.eigh(between / len(words), within)
    ratios, axes = ratios[-_DIRECTIONS:].clip(min=0), axes[:, -_DIRECTIONS:]
    return (axes / np.sqrt(1 + 1 / (_TYPICAL_USES * ratios + 1e-9))).astype(np.float32)


def joined(sides: list[FoldSums], words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return some words' sums and weights, with the first side's folds and then the second's."""
    sums = np.concatenate([side.sums[words] for side in sides], axis=1)
    return sums, np.concatenate([side.weights[words] for side in sides], axis=1, dtype=np.float32)
