"""What an encoder learns from: a sample of a corpus's passages, of bounded size."""

import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from satweedie.tasks.encoding.static import bags_of

_PASSAGE_CHARACTERS = 2000
# About 25 million words. Tuning would not get round to more.
_MOST_CHARACTERS, _OVERHEAD = 180_000_000, 150
_SHRINKING = 0.9


class Sample(NamedTuple):
    """Passages that were drawn evenly from all of a corpus, which had so many `texts`."""

    passages: list[str]
    owners: np.ndarray
    """The number of the text that each passage is from."""
    texts: int
    is_whole: bool

    @classmethod
    def of(cls, texts: Iterable[str], seed: int) -> Self:
        """Read the texts once, in bounded memory."""
        draws, share, size, count = random.Random(seed), 1.0, 0, 0
        kept: list[tuple[float, str, int]] = []
        for count, text in enumerate(texts, 1):
            for passage in _passages_of(text):
                if (draw := draws.random()) < share:
                    kept.append((draw, passage, count - 1))
                    size += len(passage) + _OVERHEAD
                while size > _MOST_CHARACTERS:
                    share *= _SHRINKING
                    kept = [own for own in kept if own[0] < share]
                    size = sum(len(own[1]) + _OVERHEAD for own in kept)
        owners = np.array([own[2] for own in kept], np.int64)
        return cls([own[1] for own in kept], owners, count, share == 1)


def _passages_of(text: str) -> Iterator[str]:
    """Cut a text at spaces into parts of about equal length."""
    start = 0
    for left in range(math.ceil(len(text) / _PASSAGE_CHARACTERS), 0, -1):
        stop = start + (len(text) - start) // left
        stop = max(stop, text.find(" ", stop, stop + 100))
        yield text[start:stop]
        start = stop


@dataclass(frozen=True)
class Passages:
    """Passages as numbered tokens: passage n is `tokens[edges[n] : edges[n + 1]]`."""

    tokens: np.ndarray
    edges: np.ndarray
    width: int
    """How many tokens the tokenizer has."""

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    def bags(self, numbers: np.ndarray) -> "scipy.sparse.csr_matrix":
        """Return (numbers, width), with an entry for each use of a token in those passages."""
        return self.bags_between(self.edges[numbers, None], self.edges[numbers + 1, None])

    def bags_between(self, starts: np.ndarray, stops: np.ndarray) -> "scipy.sparse.csr_matrix":
        """Return a bag for each row of (bags, spans), of the tokens within its spans."""
        lengths = (stops - starts).ravel()
        shifts = np.repeat(starts.ravel() - (lengths.cumsum() - lengths), lengths)
        edges = np.r_[0, (stops - starts).sum(1).cumsum()]
        return bags_of(self.tokens[np.arange(len(shifts)) + shifts], edges, self.width)

    def passages_with(self) -> np.ndarray:
        """Return how many passages hold each token."""
        counts = np.zeros(self.width, np.int64)
        for some in np.array_split(np.arange(len(self.lengths)), len(self.tokens) // 2**20 + 1):
            bags = self.bags(some)
            bags.sum_duplicates()
            counts += bags.getnnz(0)
        return counts
