"""Tables as fastText models, which give an unseen word the mean vector of its character n-grams."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from satweedie.runtime.progress import silent
from satweedie.runtime.threads import thread_count
from satweedie.vectors.arithmetic import lengths_of, unit
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.formats.char_ngrams import LINE_END, CharNgrams
from satweedie.vectors.lookup import SpelledWords

_SHORTEST_NGRAM, _LONGEST_NGRAM = 3, 5
_BUCKETS_PER_WORD, _FEWEST_BUCKETS, _MOST_BUCKETS = 3, 2**12, 2_000_000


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


def write_fasttext(
    file: BinaryIO, words: Sequence[str], vectors: np.ndarray, frequencies: np.ndarray
) -> None:
    """Write any table of words as a fastText model, so that fastText and gensim guess the rest.

    The hashed buckets of n-grams are fitted so that their mean predicts the known words. A known
    word's vector is the mean of its n-grams and a row of its own, and that row is set so that the
    mean comes out as our vector.
    """
    import scipy.sparse
    from gensim.models.fasttext import FastText, save_facebook_model

    from satweedie.vectors.spelling_regression import regress

    buckets = min(max(_BUCKETS_PER_WORD * len(words), _FEWEST_BUCKETS), _MOST_BUCKETS)
    model = FastText(
        vector_size=vectors.shape[1],
        min_n=_SHORTEST_NGRAM,
        max_n=_LONGEST_NGRAM,
        bucket=buckets,
        min_count=1,
        sorted_vocab=0,
    )
    counts = np.ceil(frequencies).clip(min=1).astype(np.int64).tolist()
    model.build_vocab_from_freq(dict(zip(words, counts, strict=True)))
    table = model.wv
    sizes = np.array([len(ngrams) for ngrams in table.buckets_word])
    cells = np.ones(sizes.sum(), np.float32), np.concatenate(table.buckets_word)
    members = scipy.sparse.csr_matrix((*cells, np.r_[0, sizes.cumsum()]), (len(words), buckets))

    # Scaled so that a row has about unit length, which the regression's ridge is set for.
    gain = np.sqrt(sizes.mean())
    means = scipy.sparse.diags((gain / sizes).astype(np.float32)) @ members
    fitted, _ = regress(means.tocsr(), unit(vectors), frequencies, thread_count(None), silent)
    table.vectors_ngrams[:] = fitted
    table.vectors_ngrams *= gain * np.median(lengths_of(vectors))
    if LINE_END in table.key_to_index:
        # fastText gives it its own row alone, and gensim the mean of that row and its n-grams.
        # The two agree once the n-grams' mean is its vector.
        place = table.key_to_index[LINE_END]
        own, repeats = np.unique(table.buckets_word[place], return_counts=True)
        lacking = sizes[place] * vectors[place] - repeats @ table.vectors_ngrams[own]
        table.vectors_ngrams[own] += lacking / sizes[place]
    table.vectors_vocab[:] = (1 + sizes)[:, None] * vectors - members @ table.vectors_ngrams
    save_facebook_model(model, file)
