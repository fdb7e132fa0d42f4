"""Sentences as a tagger reads them: numbered, and grouped by length or by document."""

import math
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from satweedie.tasks.labelled.sentence import Sentence, retag
from satweedie.tasks.tagging.vocabulary import Forms, Vocabulary, forms_in

_HEADLINE_WORDS = 15

# Where data marks no documents, neighbouring sentences of a news item's size stand in for one.
_UNMARKED_WORDS = 250
_MOST_WORDS = 2000
# In training, the cuts between runs move by up to this many words.
_SHIFT = 8


class Batch(NamedTuple):
    """Runs for the tagger, each of one or more consecutive sentences.

    The tensors have an entry for each word, run after run.
    """

    places: np.ndarray
    """Each word's place among all the words of the batcher's sentences."""
    lengths: np.ndarray
    """Of the runs, longest first."""
    table: Forms
    forms: Tensor
    """Rows of `table`."""
    tags: Tensor
    sentence_edges: Tensor
    """1 at a sentence's first word, plus 2 at its last."""
    documents: Tensor
    """The number of each word's document, from 0 in each batch."""


class Batcher:
    """The source of some sentences' batches. None may be empty, but their tags may be.

    `documents` are as from `documents_of`, which is the default.
    """

    def __init__(
        self,
        sentences: list[Sentence],
        vocabulary: Vocabulary,
        device: torch.device,
        documents: list[range] | None = None,
        for_training: bool = False,
    ) -> None:
        self._settings, self._device = vocabulary.settings, device
        forms = forms_in(sentences)
        capitals = list(map(str.upper, forms)) if for_training and self._settings.headlines else []
        numbers = {form: number for number, form in enumerate(dict.fromkeys(forms + capitals))}
        self._table = vocabulary.read(list(numbers), device)
        self._in_capitals = np.array([numbers[form] for form in capitals], np.int64)
        self._forms = np.array([numbers[form] for s in sentences for form in s.words], np.int64)
        self._tags = np.zeros_like(self._forms)
        if sentences[0].tags:
            known = {tag: number for number, tag in enumerate(vocabulary.tags)}
            tags = chain.from_iterable(retag(s.tags, self._settings.crf) for s in sentences)
            self._tags[:] = [known.get(tag, known["O"]) for tag in tags]
        self.lengths = np.array([len(sentence.words) for sentence in sentences])
        self.starts = np.r_[0, self.lengths.cumsum()]
        self._edges = np.zeros_like(self._forms)
        self._edges[self.starts[:-1]] += 1
        self._edges[self.starts[1:] - 1] += 2
        self._documents = (documents or documents_of(sentences)) if self._settings.context else []

    def count(self, size: int) -> int:
        """Return the number of batches of about `size` sentences. No document is divided."""
        return min(math.ceil(len(self.lengths) / size), len(self._documents) or len(self.lengths))

    def batches(self, size: int, random: np.random.Generator | None = None) -> Iterator[Batch]:
        """Yield an epoch's batches, of about `size` sentences each.

        With `random`, as for training, they are shuffled, and `settings.headlines` of the short
        sentences are put in capitals.
        """
        forms = self._forms
        if random and len(self._in_capitals):
            chosen = random.random(len(self.lengths)) < self._settings.headlines
            is_headline = np.repeat(chosen & (self.lengths < _HEADLINE_WORDS), self.lengths)
            forms = np.where(is_headline, self._in_capitals[forms], forms)
        groups = self._by_document if self._settings.context else self._by_length
        return (self._batch(runs, forms) for runs in groups(size, random))

    def _by_length(self, size: int, random: np.random.Generator | None) -> Iterator[np.ndarray]:
        """Group sentences of similar length, each as a document of one run.

        With `random`, neighbouring lengths are mixed.
        """
        jitter = random.uniform(0.8, 1.2, len(self.lengths)) if random else 1
        order = np.argsort(self.lengths * jitter, kind="stable")
        starts = np.arange(0, len(order), size)
        for start in random.permutation(starts) if random else starts:
            members = order[start : start + size]
            yield np.column_stack([members, members + 1, np.arange(len(members))])

    def _by_document(self, size: int, random: np.random.Generator | None) -> Iterator[np.ndarray]:
        order = (random.permutation if random else np.arange)(len(self._documents))
        words = self._settings.context
        for group in np.array_split(order, self.count(size)):
            cut = (runs_of(self._documents[n], self.lengths, words, random) for n in group)
            yield np.array([(run.start, run.stop, n) for n, runs in enumerate(cut) for run in runs])

    def _batch(self, runs: np.ndarray, forms: np.ndarray) -> Batch:
        """Gather (runs, 3): each one's first sentence, the one after its last, and its document."""
        firsts, lengths = self.starts[runs[:, 0]], self.starts[runs[:, 1]] - self.starts[runs[:, 0]]
        order = np.argsort(-lengths, kind="stable")
        firsts, lengths, documents = firsts[order], lengths[order], runs[order, 2]
        places = np.repeat(firsts, lengths) + _steps(lengths)
        by_word = (
            forms[places],
            self._tags[places],
            self._edges[places],
            np.repeat(documents, lengths),
        )
        return Batch(places, lengths, self._table, *map(self._tensor, by_word))

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self._device)


def _steps(lengths: np.ndarray) -> np.ndarray:
    """Return each word's place within its run."""
    return np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)


def marks_documents(sentences: list[Sentence]) -> bool:
    """Tell whether the data marks its documents. One mark at the top of a file does not count."""
    return any(sentence.opens_document for sentence in sentences[1:])


def documents_of(sentences: list[Sentence], are_marked: bool = False) -> list[range]:
    """Return each document as the range of its sentences' numbers.

    A very long document is taken in parts. Without marks, neighbouring sentences stand in for one.
    Sentences that `are_marked` may well be a single document.
    """
    lengths = np.array([len(sentence.words) for sentence in sentences])
    starts = [n for n, sentence in enumerate(sentences) if sentence.opens_document or not n]
    size = _MOST_WORDS if are_marked or marks_documents(sentences) else _UNMARKED_WORDS
    marked = (range(*edges) for edges in pairwise([*starts, len(sentences)]))
    return [part for document in marked for part in runs_of(document, lengths, size)]


def runs_of(
    document: range, lengths: np.ndarray, words: int, random: np.random.Generator | None = None
) -> list[range]:
    """Cut a document into runs: consecutive whole sentences that the LSTM reads as one sequence.

    The runs are of about equal length, near `words`. With `random`, the cuts move a little.
    """
    own = lengths[document.start : document.stop]
    count = max(1, round(own.sum() / words))
    middles = own.cumsum() - own / 2 + (random.uniform(-_SHIFT, _SHIFT) if random else 0)
    run = (middles * count // own.sum()).clip(0, count - 1)
    starts = document.start + np.flatnonzero(np.diff(run, prepend=-1))
    return [range(*edges) for edges in pairwise([*starts.tolist(), document.stop])]
