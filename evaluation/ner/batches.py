"""Sentences as padded tensors, grouped by length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from evaluation.ner.columns import Sentence
from evaluation.ner.data import Splits
from evaluation.ner.settings import NerSettings
from evaluation.ner.tags import retag

_MAX_LETTERS = 20
_UNKNOWN_LETTER, _WORD_EDGE = 1, 2


class Batch(NamedTuple):
    """`forms`, `tags` and `mask` are (time, batch). A form is a word exactly as written."""

    members: list[int]
    forms: Tensor
    tags: Tensor
    mask: Tensor


class Lexicon:
    """Numbers for forms, words, letters and tags. Only the training set supplies the last two."""

    def __init__(self, splits: Splits, settings: NerSettings) -> None:
        forms = list(dict.fromkeys(w for split in splits for s in split for w in s.words))
        self.forms = {form: number for number, form in enumerate(forms)}
        self.word_of = str.lower if settings.lowercase else str
        # Training words come first, so that the rows to fine-tune are a prefix of the table.
        self.words = list(dict.fromkeys(map(self.word_of, forms)))
        training_forms = {word for sentence in splits.train for word in sentence.words}
        self.training_words = len(set(map(self.word_of, training_forms)))
        numbers = {word: number for number, word in enumerate(self.words)}
        self.form_words = torch.tensor([numbers[self.word_of(form)] for form in forms])
        self.form_capitals = torch.tensor([float(form != form.lower()) for form in forms])

        self.bioes = settings.crf
        self.tags = sorted({t for s in splits.train for t in retag(s.tags, self.bioes)} | {"O"})
        letters = {c: n for n, c in enumerate(sorted(set("".join(training_forms))), _WORD_EDGE + 1)}
        self.letter_count = len(letters) + _WORD_EDGE + 1
        spellings = np.zeros((len(forms), _MAX_LETTERS + 2), np.int64)
        for row, form in zip(spellings, forms, strict=True):
            inner = [letters.get(letter, _UNKNOWN_LETTER) for letter in form[:_MAX_LETTERS]]
            row[: len(inner) + 2] = [_WORD_EDGE, *inner, _WORD_EDGE]
        self.form_letters = torch.from_numpy(spellings)


class Batcher:
    def __init__(self, sentences: list[Sentence], lexicon: Lexicon, device: torch.device) -> None:
        tags = {tag: number for number, tag in enumerate(lexicon.tags)}
        self._device = device
        self._rows = [
            np.array(
                [
                    [lexicon.forms[word] for word in sentence.words],
                    [tags.get(tag, tags["O"]) for tag in retag(sentence.tags, lexicon.bioes)],
                ]
            )
            for sentence in sentences
        ]
        self.lengths = np.array([len(sentence.words) for sentence in sentences])

    def batches(self, size: int, random: np.random.Generator | None = None) -> Iterator[Batch]:
        """With `random`, in a fresh order and with neighbouring lengths mixed."""
        jitter = random.uniform(0.8, 1.2, len(self.lengths)) if random else 1
        order = np.argsort(self.lengths * jitter, kind="stable")
        starts = np.arange(0, len(order), size)
        for start in random.permutation(starts) if random else starts:
            members = order[start : start + size]
            lengths = self.lengths[members]
            padded = np.zeros((2, lengths.max(), len(members)), np.int64)
            for place, member in enumerate(members):
                padded[:, : lengths[place], place] = self._rows[member]
            mask = np.arange(lengths.max())[:, None] < lengths
            tensors = (torch.from_numpy(array).to(self._device) for array in (*padded, mask))
            yield Batch(members.tolist(), *tensors)
