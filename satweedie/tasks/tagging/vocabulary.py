"""What a tagger knows of words: rows for those that it was trained on, and a way to read any other.

A *form* is a token exactly as it is written. A *word* is a row of the tagger's table, which forms
share if they differ only by what `lowercase` and `zero_digits` remove.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from satweedie.tasks.labelled.sentence import Sentence, retag
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.vectors.embeddings import Embeddings

_MAX_LETTERS = 20
_UNKNOWN_LETTER, _WORD_EDGE = 1, 2
_DIGIT = re.compile(r"\d")
_RANDOM_RANGE = 0.05
_MOST_REMEMBERED_WORDS = 50_000


class Forms(NamedTuple):
    """Some distinct forms, as the network reads them. All but `unseen` have a row for each."""

    words: Tensor
    """Its row of the table, or else the table's height plus its row of `unseen`."""
    unseen: Tensor
    """(words that training never saw, dim)"""
    capitals: Tensor
    letters: Tensor
    lower: Tensor
    """A number that forms share if they differ only in case."""


def _spelled(form: str, settings: NerSettings) -> str:
    return _DIGIT.sub("0", form) if settings.zero_digits else form


def _cased(form: str, settings: NerSettings) -> str:
    return form.lower() if settings.lowercase else form


def word_of(form: str, settings: NerSettings) -> str:
    return _cased(_spelled(form, settings), settings)


def spellings_of(forms: Iterable[str], settings: NerSettings) -> dict[str, str]:
    """Map the forms' words, in order, to what is looked up: for numerals, the first of them."""
    spellings: dict[str, str] = {}
    for form in forms:
        spellings.setdefault(word_of(form, settings), _cased(form, settings))
    return spellings


def forms_in(sentences: Iterable[Sentence]) -> list[str]:
    return list(dict.fromkeys(form for sentence in sentences for form in sentence.words))


@dataclass(frozen=True)
class Vocabulary:
    """The words, letters and tags of a training set, and the vectors that give any other word."""

    settings: NerSettings
    words: list[str]
    alphabet: str
    tags: list[str]
    dim: int
    pretrained: Embeddings | None
    """None for the random baseline."""
    centre: np.ndarray | None
    """What is taken from a pretrained vector before it is scaled. None leaves it as it is."""
    _remembered: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def with_table(
        cls, train: list[Sentence], pretrained: Embeddings | None, settings: NerSettings, seed: int
    ) -> tuple[Self, np.ndarray]:
        """Return a training set's vocabulary, and its words' starting vectors.

        A word without a pretrained vector starts as a little noise.
        """
        forms = forms_in(train)
        written = len(spellings_of(forms, settings))
        spellings = spellings_of(
            [*forms, *map(str.upper, forms if settings.headlines else ())], settings
        )
        dim = settings.random_dim if pretrained is None else pretrained.dim
        vectors = np.zeros((len(spellings), dim), np.float32)
        if pretrained is not None:
            vectors = pretrained.embed(spellings.values(), settings.compose)
        covered = np.count_nonzero(vectors, axis=1) > 0
        known = vectors[:written][covered[:written]]
        vocabulary = cls(
            settings=settings,
            words=list(spellings),
            alphabet="".join(sorted(set(_spelled("".join(forms), settings)))),
            tags=sorted({tag for s in train for tag in retag(s.tags, settings.crf)} | {"O"}),
            dim=dim,
            pretrained=pretrained,
            centre=known.mean(0) if settings.normalize and len(known) else None,
        )
        # Random vectors stay small: scaled up, they are noise that the tagger must unlearn.
        noise = np.random.default_rng(seed).uniform(-_RANDOM_RANGE, _RANDOM_RANGE, vectors.shape)
        table = np.where(covered[:, None], vocabulary._normalised(vectors), noise)
        if settings.word_table == "train":
            table[written:] = 0
        return vocabulary, table.astype(np.float32)

    @property
    def letter_count(self) -> int:
        return len(self.alphabet) + _WORD_EDGE + 1

    def read(self, forms: Sequence[str], device: torch.device) -> Forms:
        """Return distinct forms as the network reads them, whether training saw them or not."""
        settings, unseen, lower = self.settings, dict[str, int](), dict[str, int]()
        rows = [self._rows.get(word_of(form, settings)) for form in forms]
        for place, (form, row) in enumerate(zip(forms, rows, strict=True)):
            if row is None:
                own = unseen.setdefault(_cased(form, settings), len(unseen))
                rows[place] = len(self.words) + own
        arrays = (
            np.array(rows, np.int64),
            self._vectors_of(list(unseen)),
            np.array([form != form.lower() for form in forms], np.float32),
            self._letters_of(forms if settings.characters else []),
            np.array([lower.setdefault(form.lower(), len(lower)) for form in forms], np.int64),
        )
        return Forms(*(torch.from_numpy(array).to(device) for array in arrays))

    def _vectors_of(self, unseen: list[str]) -> np.ndarray:
        """Return the vectors of words that training never saw: zeros, where nothing is known."""
        if self.pretrained is None or self.settings.word_table == "train" or not unseen:
            return np.zeros((len(unseen), self.dim), np.float32)
        remembered = self._remembered
        found = {word: remembered.get(word) for word in unseen}
        if new := [word for word, vector in found.items() if vector is None]:
            vectors = self._normalised(self.pretrained.embed(new, self.settings.compose))
            found.update(zip(new, vectors, strict=True))
            if len(remembered) > _MOST_REMEMBERED_WORDS:
                remembered.clear()
            remembered.update(zip(new, vectors, strict=True))
        return np.array(list(found.values()), np.float32)

    def _normalised(self, vectors: np.ndarray) -> np.ndarray:
        if self.centre is None:
            return vectors
        centred = (vectors - self.centre) * vectors.any(axis=1, keepdims=True)
        return centred / np.maximum(np.sqrt(np.square(centred).mean(1, keepdims=True)), 1e-12)

    def _letters_of(self, forms: Sequence[str]) -> np.ndarray:
        """Return each form's first letters between two edges, and padded with zeros."""
        spellings = np.zeros((len(forms), _MAX_LETTERS + 2), np.int64)
        for row, form in zip(spellings, forms, strict=True):
            spelled = _spelled(form[:_MAX_LETTERS], self.settings)
            inner = [self._letters.get(letter, _UNKNOWN_LETTER) for letter in spelled]
            row[: len(inner) + 2] = [_WORD_EDGE, *inner, _WORD_EDGE]
        return spellings

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {word: row for row, word in enumerate(self.words)}

    @cached_property
    def _letters(self) -> dict[str, int]:
        return {letter: number for number, letter in enumerate(self.alphabet, _WORD_EDGE + 1)}
