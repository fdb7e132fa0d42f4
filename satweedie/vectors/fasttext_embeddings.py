"""Looking words up in a fastText model, which gives any word a vector."""

from collections.abc import Iterable, Sequence

import numpy as np

from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.formats.fasttext import CharNgrams
from satweedie.vectors.lookup import SpelledWords


class FastTextEmbeddings(Embeddings):
    """A fastText model's table, where an unseen word is the mean of its character n-grams."""

    def __init__(self, keys: Sequence[str], vectors: np.ndarray, ngrams: CharNgrams) -> None:
        super().__init__(keys, vectors, SpelledWords())
        self._ngrams = ngrams

    def _find(
        self, texts: Iterable[str], with_spelling: bool = True
    ) -> list[list[int | np.ndarray]]:
        """Find what makes up each text, always with spelling: there are no pieces to compose."""
        return super()._find(texts)

    def _spell(self, words: list[str]) -> dict[str | None, np.ndarray]:
        # What the model's encoding cannot write, such as a lone surrogate, has no bytes to hash.
        sums, counts = self._ngrams.sums(
            [w.encode(self._ngrams.encoding, "replace") for w in words]
        )
        return {words[number]: sums[number] / counts[number] for number in np.flatnonzero(counts)}
