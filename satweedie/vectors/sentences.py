"""What goes into a sentence's vector: its words, how much each counts, and what stands for it.

All of it follows from the table alone, so that a sentence's vector does not depend on its batch.
"""

import string
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, pairwise
from typing import Any

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.settings.choices import TextRules
from satweedie.tokens.char_ngrams import char_ngrams
from satweedie.tokens.plain_spelling import plainly_spelled
from satweedie.tokens.words import find_words
from satweedie.vectors.arithmetic import unit, whitened, whitening
from satweedie.vectors.queries import listed, table_error
from satweedie.vectors.sparse_rows import SparseRows

Sentences = Iterable[str | Iterable[str] | None]
# A word is rated by how few sentences of this length hold it.
_USUAL_LENGTH = 20
# The words of most sentences are among these.
COMMON_WORDS = 20_000
# Fewer than so many words for each dimension do not show how words spread.
_LEAST_WORDS_TO_WHITEN = 10
_LETTER_CODES = 8191
# In fewer dimensions, random codes resemble each other too much, and get a smaller share.
_DIMENSIONS_FOR_FULL_CODES = 100


def listed_sentences(sentences: Sentences) -> list[Any]:
    """Return the sentences as a list. A table of one column of texts is taken for that column."""
    given = listed(sentences)
    if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 1 for row in given):
        return given
    cells = [row[0] for row in given]
    # A token may hold a space, as "new york" does.
    texts = sum(isinstance(cell, str) and cell.count(" ") > 1 for cell in cells)
    return listed(cells) if hasattr(sentences, "ndim") or 2 * texts > len(cells) else given


def word_counts(
    sentences: list[Any], rules: TextRules, by_parts: bool
) -> tuple[list[str], SparseRows]:
    """Return the distinct words, and a (sentences, words) matrix of how often each occurs.

    Strings are split by `rules`. With `by_parts`, their punctuation is left out, and
    a word such as well-known gives its parts.
    """
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    # Most strings between spaces come again, and are then only looked up.
    strings = _NumberedStrings(numbers, rules, by_parts, with_marks=not by_parts)
    with_marks = _NumberedStrings(numbers, rules, by_parts, with_marks=True)

    def row_of(sentence: str | Iterable[str] | None) -> bytes:
        if not isinstance(sentence, str):
            return array("i", map(numbers.__getitem__, _tokens_of(sentence))).tobytes()
        parts = plainly_spelled(sentence, rules).split(" ")
        row = b"".join(map(strings.__getitem__, parts))
        return row or b"".join(map(with_marks.__getitem__, parts))

    rows = list(map(row_of, sentences))
    owners = np.repeat(np.arange(len(rows)), [len(row) // 4 for row in rows])
    columns = np.frombuffer(b"".join(rows), np.int32)
    return list(numbers), SparseRows.counting(owners, columns, len(rows))


class _NumberedStrings(dict[str, bytes]):
    """A map from a string without spaces to its words' `numbers`, packed as int32."""

    def __init__(
        self, numbers: Mapping[str, int], rules: TextRules, by_parts: bool, with_marks: bool
    ) -> None:
        self._numbers, self._rules = numbers, rules
        self._by_parts, self._with_marks = by_parts, with_marks

    def __missing__(self, text: str) -> bytes:
        words = [text]
        if not (text.isascii() and text.isalnum()):
            words = _words_of(text, self._rules, self._by_parts)
            words = [word for word in words if self._with_marks or not _is_punctuation(word)]
        self[text] = packed = array("i", map(self._numbers.__getitem__, words)).tobytes()
        return packed


def weights_of(shares: np.ndarray) -> np.ndarray:
    """Return each word's weight from its text share: the root of inverse document frequency."""
    return np.sqrt(np.log1p(1 / (_USUAL_LENGTH * shares)))


class WordTerms:
    """A map from words' vectors to the unit terms that add up to a sentence's vector.

    Words that are merely related make any two sentences on a topic look alike. So `with_letters`
    makes up to half of a term a random code of the word's character n-grams, which only its own
    forms share.
    """

    def __init__(
        self, common: Sequence[str], vectors: np.ndarray, uses: np.ndarray, with_letters: bool
    ) -> None:
        dim = vectors.shape[1]
        # This generator's numbers are the same in every version of numpy.
        self._codes = np.random.RandomState(0).randn(_LETTER_CODES * with_letters, dim)
        self._affine: np.ndarray | None = None
        if len(common) >= _LEAST_WORDS_TO_WHITEN * dim:
            uses = uses * [not _is_punctuation(word) for word in common] + 1e-9
            self._affine = whitening(self.of(common, vectors), uses, 1)

    def of(self, words: Sequence[str], vectors: np.ndarray) -> np.ndarray:
        terms = unit(vectors.astype(float))
        if len(self._codes) and len(words):
            owners, hashes = char_ngrams(words)
            codes = (hashes % np.uint64(_LETTER_CODES)).astype(np.int64)
            ngrams = SparseRows.counting(owners, codes, len(words))
            share = min(terms.shape[1] / _DIMENSIONS_FOR_FULL_CODES, 1) ** 0.5
            terms = unit(terms + share * unit(ngrams @ self._codes))
        return terms if self._affine is None else unit(whitened(terms, self._affine))


def zipf_frequencies(size: int) -> np.ndarray:
    """Guess frequencies by Zipf's law, for a table that has none but lists frequent words first."""
    return 3 * size / np.arange(1, size + 1)


def _words_of(text: str, rules: TextRules, by_parts: bool) -> list[str]:
    spans = list(find_words(text, rules))
    if not by_parts:
        return [text[start:end] for start, end, is_part in spans if not is_part]
    has_parts = [after.is_part and not own.is_part for own, after in pairwise(spans)] + [False]
    return [text[s.start : s.end] for s, has in zip(spans, has_parts, strict=False) if not has]


def _tokens_of(sentence: Iterable[str] | None) -> list[str]:
    if sentence is None:
        return []
    if isinstance(sentence, bytes) or not isinstance(sentence, Iterable):
        raise SatweedieError(f"a sentence is {quoted(sentence)}, not a string or a list of tokens")
    if isinstance(sentence, Mapping) and any(isinstance(cell, str) for cell in sentence.values()):
        raise table_error(list(sentence))
    return [str(token) for token in listed(sentence) if token is not None]


def _is_punctuation(word: str) -> bool:
    return len(word) == 1 and (word in string.punctuation or unicodedata.category(word)[0] == "P")
