"""Fast tokenising: the tokenizer sees each distinct string once."""

from itertools import chain

import numpy as np

from satweedie.runtime.compiling import compiled
from satweedie.tokens.sentences import BLOCK_CHARACTERS
from satweedie.tokens.strings import StringCache, StringCutter
from satweedie.tokens.wordpiece import WordPiece

SENTENCE_BREAK = -1
_CACHED_STRINGS = 3 * BLOCK_CHARACTERS - 2


class Encoder:
    """A cached tokenizer that gives WordPiece's own ids, and SENTENCE_BREAK for each line feed."""

    def __init__(self, wordpiece: WordPiece) -> None:
        self._wordpiece = wordpiece
        self._cache = StringCache(StringCutter(wordpiece.splits_punctuation), _CACHED_STRINGS)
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


@compiled()
def _expand(numbers: np.ndarray, offsets: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Return the piece ids of a sequence of string `numbers`, (strings,).

    String n has pieces[offsets[n] : offsets[n + 1]].
    """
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
