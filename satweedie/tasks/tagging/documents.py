"""Which sentences a tagger reads together: documents, and runs of sentences within one."""

from itertools import pairwise

import numpy as np

from satweedie.tasks.labelled.sentence import Sentence

# Where data marks no documents, neighbouring sentences of a news item's size stand in for one.
_UNMARKED_WORDS = 250
_MOST_WORDS = 2000
# In training, the cuts between runs move by up to this many words.
_SHIFT = 8


def marks_documents(sentences: list[Sentence]) -> bool:
    """Tell whether the data marks its documents. One mark at the top of a file does not count."""
    return any(sentence.opens_document for sentence in sentences[1:])


def documents_of(sentences: list[Sentence]) -> list[range]:
    """Return each document as the range of its sentences' numbers.

    A very long document is taken in parts. Without marks, neighbouring sentences stand in for one.
    """
    lengths = np.array([len(sentence.words) for sentence in sentences])
    starts = [n for n, sentence in enumerate(sentences) if sentence.opens_document or not n]
    size = _MOST_WORDS if marks_documents(sentences) else _UNMARKED_WORDS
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
