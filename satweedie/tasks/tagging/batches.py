"""Batches of sentences as padded tensors: alone and grouped by length, or from whole documents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from satweedie.tasks.labelled.sentence import Sentence
from satweedie.tasks.labelled.tags import retag
from satweedie.tasks.tagging.budget import steps_in_an_epoch
from satweedie.tasks.tagging.documents import documents_of, runs_of
from satweedie.tasks.tagging.numbering import Numbering
from satweedie.tasks.tagging.settings import NerSettings

_HEADLINE_WORDS = 15


class Batch(NamedTuple):
    """Padded sequences for the tagger. Each is a run: one or more consecutive sentences.

    The tensors are (time, run). `members` has the numbers of each run's sentences.
    """

    members: list[range]
    forms: Tensor
    tags: Tensor
    sentence_edges: Tensor
    """1 at a sentence's first word, plus 2 at its last."""
    documents: Tensor
    """The number of each word's document, from 0 in each batch."""
    mask: Tensor


class Batcher:
    """The source of one split's batches."""

    def __init__(
        self,
        sentences: list[Sentence],
        numbering: Numbering,
        settings: NerSettings,
        device: torch.device,
    ) -> None:
        tags = {tag: number for number, tag in enumerate(numbering.tags)}
        self._sentences, self._strings = sentences, numbering
        self._settings, self._device = settings, device
        self._rows = [
            np.array(
                [
                    [numbering.forms[word] for word in words],
                    [tags.get(tag, tags["O"]) for tag in retag(own_tags, numbering.bioes)],
                    [(n == 0) + 2 * (n == len(words) - 1) for n in range(len(words))],
                ]
            )
            for words, own_tags in sentences
        ]
        self.lengths = np.array([len(sentence.words) for sentence in sentences])
        self._documents = documents_of(sentences) if settings.context else []

    def count(self, size: int) -> int:
        """Return the number of batches of about `size` sentences. No document is divided."""
        return min(steps_in_an_epoch(size, len(self._rows)), len(self._documents or self._rows))

    def batches(self, size: int, random: np.random.Generator | None = None) -> Iterator[Batch]:
        """Yield an epoch's batches, of about `size` sentences each.

        With `random`, as for training, they are shuffled, and `settings.headlines` of the short
        sentences are put in capitals.
        """
        groups = self._by_document if self._settings.context else self._by_length
        return (self._padded(documents, random) for documents in groups(size, random))

    def _by_length(
        self, size: int, random: np.random.Generator | None
    ) -> Iterator[list[list[range]]]:
        """Group sentences of similar length, each as a document of one run.

        With `random`, neighbouring lengths are mixed.
        """
        jitter = random.uniform(0.8, 1.2, len(self.lengths)) if random else 1
        order = np.argsort(self.lengths * jitter, kind="stable")
        starts = np.arange(0, len(order), size)
        for start in random.permutation(starts) if random else starts:
            yield [[range(member, member + 1)] for member in order[start : start + size]]

    def _by_document(
        self, size: int, random: np.random.Generator | None
    ) -> Iterator[list[list[range]]]:
        order = (random.permutation if random else np.arange)(len(self._documents))
        words = self._settings.context
        for group in np.array_split(order, self.count(size)):
            yield [runs_of(self._documents[n], self.lengths, words, random) for n in group]

    def _padded(self, documents: list[list[range]], random: np.random.Generator | None) -> Batch:
        runs = [run for document in documents for run in document]
        columns = [np.hstack([self._row(member, random) for member in run]) for run in runs]
        lengths = np.array([column.shape[1] for column in columns])
        padded = np.zeros((4, lengths.max(), len(runs)), np.int64)
        for place, column in enumerate(columns):
            padded[:3, : lengths[place], place] = column
        padded[3] = np.repeat(np.arange(len(documents)), list(map(len, documents)))
        mask = np.arange(lengths.max())[:, None] < lengths
        return Batch(runs, *(torch.from_numpy(array).to(self._device) for array in (*padded, mask)))

    def _row(self, member: int, random: np.random.Generator | None) -> np.ndarray:
        row, share = self._rows[member], self._settings.headlines
        if random and share and row.shape[1] < _HEADLINE_WORDS and random.random() < share:
            capitals = [self._strings.forms[word.upper()] for word in self._sentences[member].words]
            return np.vstack([capitals, row[1:]])
        return row
