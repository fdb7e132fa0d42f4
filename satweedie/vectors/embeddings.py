"""Looking words up in a table of vectors, ours or anyone's."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, get_args

import numpy as np

from satweedie.corpus.wordpiece import WordPiece
from satweedie.errors import SatweedieError, quoted
from satweedie.vectors.compose import Composition, compose_pieces

if TYPE_CHECKING:
    from gensim.models import KeyedVectors


class Embeddings:
    """`vectors[i]` belongs to `keys[i]`. With a tokenizer, other words are built from pieces."""

    def __init__(
        self,
        keys: Sequence[str],
        vectors: np.ndarray,
        _wordpiece: WordPiece | None = None,
        _exact_keys: bool = False,
    ) -> None:
        self.keys = [keys] if isinstance(keys, str) else list(keys)
        self.vectors = np.asarray(vectors, np.float32)
        if self.vectors.ndim != 2 or len(self.vectors) != len(self.keys):
            raise SatweedieError(
                f"{len(self.keys):,} keys need as many rows of vectors, "
                f"but the vectors have shape {self.vectors.shape}"
            )
        self._wordpiece, self._exact_keys = _wordpiece, _exact_keys
        self._index = {key: number for number, key in enumerate(self.keys)}

    def embed(self, words: Iterable[str], compose: Composition = "mean") -> np.ndarray:
        """One row for each word; zeros for a word of which nothing is known."""
        if compose not in get_args(Composition):
            raise SatweedieError(
                f"compose is {quoted(compose)}; use one of {get_args(Composition)}"
            )
        found = self._find(words)
        embedded = np.zeros((len(found), self.vectors.shape[1]), np.float32)
        for row, parts in enumerate(found):
            if parts:
                embedded[row] = compose_pieces(self.vectors[parts], compose)
        return embedded

    def covers(self, words: Iterable[str]) -> np.ndarray:
        """For each word, whether `embed` has anything to go on."""
        return np.array([bool(parts) for parts in self._find(words)], bool)

    def similar(
        self, word: str, count: int = 10, compose: Composition = "mean"
    ) -> list[tuple[str, float]]:
        """The nearest keys by cosine, less the word itself and pieces that cannot begin one."""
        [parts] = self._find([word])
        if not parts:
            raise SatweedieError(f"{quoted(word)} is unknown, and so is every piece of it")
        query = self.embed([word], compose)[0]
        lengths = np.linalg.norm(self.vectors, axis=1) * np.linalg.norm(query)
        cosines = self.vectors @ query / np.maximum(lengths, 1e-30)
        nearest: list[tuple[str, float]] = []
        for number in np.argsort(-cosines, kind="stable"):
            if len(nearest) >= count:
                break
            key = self.keys[number]
            if [number] != parts and not (self._wordpiece and self._wordpiece.continues(key)):
                nearest.append((key, float(cosines[number])))
        return nearest

    def keyed_vectors(self) -> "KeyedVectors":
        from gensim.models import KeyedVectors

        keyed = KeyedVectors(self.vectors.shape[1])
        keyed.add_vectors(self.keys, self.vectors)
        return keyed

    def _find(self, words: Iterable[str]) -> list[list[int]]:
        """The rows that make up each word."""
        words = [words] if isinstance(words, str) else [str(word) for word in words]
        if self._exact_keys:
            spellings = [[word] for word in words]
        elif self._wordpiece is None:
            spellings = [self._spell_whole(word) for word in words]
        else:
            spellings = self._spell_pieces(words, self._wordpiece)
        return [[self._index[key] for key in keys if key in self._index] for keys in spellings]

    def _spell_whole(self, word: str) -> list[str]:
        """As written, else in lower case, else in parts: the courtesy that pieces get."""

        def known(text: str) -> str | None:
            forms = (text, text.lower(), unicodedata.normalize("NFC", text), text.title())
            return next((form for form in forms if form in self._index), None)

        if whole := known(word):
            return [whole]
        return [key for part in re.findall(r"[^\W_]+|\S", word) if (key := known(part))]

    def _spell_pieces(self, words: list[str], wordpiece: WordPiece) -> list[list[str]]:
        spellings = []
        for word, parts in zip(words, wordpiece.split_words(words), strict=True):
            keys = []
            for pieces in parts:
                whole = wordpiece.join(pieces)
                keys += [whole] if whole in self._index else pieces
            is_piece = word in self._index and wordpiece.continues(word)
            spellings.append(
                [word] if is_piece else [k for k in keys if k not in wordpiece.special]
            )
        return spellings
