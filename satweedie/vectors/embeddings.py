"""Looking words up in a table of vectors, ours or anyone's."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.vectors.compose import Composition, compose_pieces
from satweedie.vectors.lookup import Lookup, WholeWords
from satweedie.vectors.spelling import Spelling

if TYPE_CHECKING:
    from gensim.models import KeyedVectors


class Embeddings:
    """`vectors[i]` belongs to `keys[i]`. With a tokenizer, other words are built from pieces."""

    def __init__(
        self,
        keys: Sequence[str],
        vectors: np.ndarray,
        _lookup: Lookup | None = None,
        _spelling: Spelling | None = None,
    ) -> None:
        self.keys = [keys] if isinstance(keys, str) else list(keys)
        self.vectors = np.asarray(vectors, np.float32)
        if self.vectors.ndim != 2 or len(self.vectors) != len(self.keys):
            raise SatweedieError(
                f"{len(self.keys):,} keys need as many rows of vectors, "
                f"but the vectors have shape {self.vectors.shape}"
            )
        self._lookup, self._spelling = _lookup or WholeWords(), _spelling
        self._index = {key: number for number, key in enumerate(self.keys)}

    def embed(self, words: Iterable[str], compose: Composition = "mean") -> np.ndarray:
        """One row for each word; zeros for a word of which nothing is known."""
        if compose not in get_args(Composition):
            raise SatweedieError(
                f"compose is {quoted(compose)}; use one of {get_args(Composition)}"
            )
        found = self._find(words, with_spelling=compose == "mean")
        embedded = np.zeros((len(found), self.vectors.shape[1]), np.float32)
        for row, parts in enumerate(found):
            if parts:
                vectors = [self.vectors[part] if isinstance(part, int) else part for part in parts]
                embedded[row] = compose_pieces(np.array(vectors), compose)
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
        itself = parts[0] if len(parts) == 1 and isinstance(parts[0], int) else None
        wordpiece = getattr(self._lookup, "wordpiece", None)
        lengths = np.linalg.norm(self.vectors, axis=1) * np.linalg.norm(query)
        cosines = self.vectors @ query / np.maximum(lengths, 1e-30)
        nearest: list[tuple[str, float]] = []
        for number in np.argsort(-cosines, kind="stable"):
            if len(nearest) >= count:
                break
            key = self.keys[number]
            if number != itself and not (wordpiece and wordpiece.continues(key)):
                nearest.append((key, float(cosines[number])))
        return nearest

    def keyed_vectors(self) -> "KeyedVectors":
        from gensim.models import KeyedVectors

        keyed = KeyedVectors(self.vectors.shape[1])
        keyed.add_vectors(self.keys, self.vectors)
        return keyed

    def _find(
        self, texts: Iterable[str], with_spelling: bool = True
    ) -> list[list[int | np.ndarray]]:
        """What makes up each text: rows of the table, and vectors guessed for unseen words."""
        texts = [texts] if isinstance(texts, str) else [str(text) for text in texts]
        found = self._lookup.find(texts, self._index)
        unseen = {word.unseen for words in found for word in words if word.unseen}
        spelled = self._spell(sorted(unseen)) if with_spelling else {}
        made_of: list[list[int | np.ndarray]] = [[] for _ in texts]
        for parts, words in zip(made_of, found, strict=True):
            for word in words:
                rows = [self._index[key] for key in word.keys if key in self._index]
                if word.unseen not in spelled:
                    parts += rows
                elif rows and not word.are_pieces:
                    parts.append((spelled[word.unseen] + self.vectors[rows].mean(0)) / 2)
                else:
                    parts.append(spelled[word.unseen])
        return made_of

    def _spell(self, words: list[str]) -> dict[str | None, np.ndarray]:
        if not (self._spelling and words):
            return {}
        predicted, is_known = self._spelling.predict(words)
        predicted *= self._usual_length
        return {words[number]: predicted[number] for number in np.flatnonzero(is_known)}

    @cached_property
    def _usual_length(self) -> float:
        """Of the rarest keys, which an unseen word is most like."""
        return float(np.median(np.linalg.norm(self.vectors[-1000:], axis=1)))
