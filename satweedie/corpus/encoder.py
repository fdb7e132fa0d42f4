"""Fast tokenising: the tokenizer sees each distinct string once."""

import string
from itertools import chain

import numpy as np
from numba import njit

from satweedie.corpus.interning import Interner
from satweedie.corpus.sentences import BLOCK_CHARACTERS
from satweedie.corpus.wordpiece import WordPiece

SENTENCE_BREAK = -1
_LETTER, _SPACE, _ALONE = 0, 1, 2
_CACHED_STRINGS = 3 * BLOCK_CHARACTERS - 2


class StringCache:
    """Cuts text where the tokenizer would also cut it, and numbers the distinct strings."""

    def __init__(self, split_punctuation: bool) -> None:
        self._kinds = np.full(256, _LETTER, np.uint8)
        self._kinds[list(b" \t\r")] = _SPACE
        self._kinds[list(b"\n" + string.punctuation.encode() * split_punctuation)] = _ALONE
        self._interner = Interner(0, 0)

    def number(self, block: str) -> tuple[np.ndarray, int, list[str]]:
        """Each string's number, the first new number (0 after a reset), and the new strings."""
        data = np.frombuffer(block.encode("utf-8", "ignore"), np.uint8)
        starts, ends = _find_spans(data, self._kinds)
        if not self._interner.has_room(len(starts), len(data)):
            strings = max(_CACHED_STRINGS, len(starts))
            self._interner = Interner(strings, 16 * strings + len(data))
        known = self._interner.size
        numbers = self._interner.intern(data, starts, ends)
        return numbers, known, [new.decode() for new in self._interner.strings(known)]


class Encoder:
    """Gives the tokenizer's own ids, with SENTENCE_BREAK for each line feed."""

    def __init__(self, wordpiece: WordPiece) -> None:
        self._wordpiece = wordpiece
        self._cache = StringCache(wordpiece.splits_punctuation)
        self._offsets = np.zeros(1, np.int64)
        self._pieces = np.empty(0, np.int32)

    def encode(self, block: str) -> np.ndarray:
        numbers, known, fresh = self._cache.number(block)
        encoded = self._wordpiece.encode(fresh)
        if "\n" in fresh:
            encoded[fresh.index("\n")] = [SENTENCE_BREAK]
        ends = self._offsets[known] + np.cumsum([len(ids) for ids in encoded], dtype=np.int64)
        pieces = np.fromiter(chain.from_iterable(encoded), np.int32)
        self._pieces = _write_at(self._pieces, int(self._offsets[known]), pieces)
        self._offsets = _write_at(self._offsets, known + 1, ends)
        return _expand(numbers, self._offsets, self._pieces)


def _write_at(array: np.ndarray, start: int, values: np.ndarray) -> np.ndarray:
    end = start + len(values)
    if end > len(array):
        array = np.concatenate([array, np.empty(end, array.dtype)])
    array[start:end] = values
    return array


@njit(cache=True, nogil=True)
def _find_spans(data: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = np.empty(len(data) + 1, np.int32), np.empty(len(data) + 1, np.int32)
    opened, closed, previous = 0, 0, _SPACE
    for at in range(len(data)):
        kind = kinds[data[at]]
        edge = (kind != previous) | (kind == _ALONE)
        # Written always and kept only at an edge: a branch here would be mispredicted per word.
        ends[closed], starts[opened] = at, at
        closed += edge & (previous != _SPACE)
        opened += edge & (kind != _SPACE)
        previous = kind
    ends[closed] = len(data)
    return starts[:opened], ends[:opened]


@njit(cache=True, nogil=True)
def _expand(numbers: np.ndarray, offsets: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    total = 0
    for number in numbers:
        total += offsets[number + 1] - offsets[number]
    ids = np.empty(total, np.int32)
    filled = 0
    for number in numbers:
        for at in range(offsets[number], offsets[number + 1]):
            ids[filled] = pieces[at]
            filled += 1
    return ids
