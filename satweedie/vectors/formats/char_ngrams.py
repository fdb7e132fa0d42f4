"""The hashed character n-grams of a fastText model, whether fastText or gensim saved it."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

LINE_END = "</s>"
"""fastText's word for the end of a line."""
LONGEST_NGRAM = 1000
# fastText takes letters apart as in UTF-8, whatever the encoding of its text was.
_LETTER = re.compile(rb"[^\x80-\xbf][\x80-\xbf]*")
_WORDS_AT_ONCE = 2**16


@dataclass(frozen=True)
class CharNgrams:
    """A fastText model's vectors for character n-grams.

    `vectors[k]` serves every n-gram of `shortest` to `longest` letters that hashes to k.
    """

    vectors: np.ndarray
    shortest: int
    longest: int
    encoding: str = "utf-8"
    spells_line_end: bool = True
    """Whether LINE_END has n-grams too, as it has in gensim and in the first fastText."""

    def __post_init__(self) -> None:
        if not all(
            type(n) is int and 0 <= n <= LONGEST_NGRAM for n in (self.shortest, self.longest)
        ):
            raise ValueError("the lengths of its n-grams are impossible")
        codecs.lookup(self.encoding)

    def average_into(self, own: np.ndarray, words: Sequence[bytes]) -> None:
        """Replace each known word's `own` row by its vector: the mean of it and its n-grams."""
        for start in range(0, len(words), _WORDS_AT_ONCE):
            span = slice(start, start + _WORDS_AT_ONCE)
            sums, sizes = self.sums(words[span])
            own[span] = (own[span] + sums) / (1 + sizes)

    def sums(self, words: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of each word's n-gram vectors, and their number with shape (words, 1)."""
        from gensim.models.fasttext import ft_hash_bytes, ft_ngram_hashes
        from scipy.sparse import csr_matrix

        def buckets_of(word: bytes) -> list[int]:
            try:
                return ft_ngram_hashes(word.decode(), self.shortest, self.longest, buckets)
            except UnicodeDecodeError:
                return [ft_hash_bytes(ngram) % buckets for ngram in self._ngrams_of(word)]

        buckets = len(self.vectors)
        bare = None if self.spells_line_end else LINE_END.encode()
        ngrams = [buckets_of(w) if self.longest and buckets and w != bare else [] for w in words]
        counts = np.array(list(map(len, ngrams)), np.int64)
        places = np.fromiter(chain.from_iterable(ngrams), np.int64)
        members = np.ones(len(places), np.float32), places, np.r_[0, counts.cumsum()]
        design = csr_matrix(members, (len(words), buckets))
        return design @ self.vectors, counts[:, None]

    def _ngrams_of(self, word: bytes) -> list[bytes]:
        """Return the n-grams of a word that is not UTF-8. A lone "<" or ">" around it is none."""
        letters = _LETTER.findall(b"<" + word + b">")
        return [
            b"".join(letters[start : start + length])
            for length in range(max(self.shortest, 1), self.longest + 1)
            for start in range(length == 1, len(letters) - length + (length > 1))
        ]
