"""The distinct strings of a text, each with its pieces and its words."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satweedie.corpus.encoder import SENTENCE_BREAK
from satweedie.corpus.interning import Interner
from satweedie.corpus.sentences import SOFT_BREAK
from satweedie.corpus.shapes import shape_of
from satweedie.corpus.strings import StringCutter
from satweedie.corpus.wordpiece import WordPiece
from satweedie.corpus.words import MAX_WORD_CHARACTERS, find_words, is_simple, word_key

NONE = -1
RECORD, FIRST, LAST, SHAPE, ROLE, CAPITAL = range(6)
"""The columns of `Tables.words`. FIRST and LAST count pieces from the string's start."""
WHOLE, PART, BREAK = range(3)
"""The roles."""
Record = tuple[str, int]
"""A word's key, and the piece that it consists of, or NONE if it is not one countable piece."""

_FIELDS, _BYTES_PER_RECORD = 6, 230


class Tables(NamedTuple):
    """String n has `pieces[piece_edges[n]:piece_edges[n + 1]]`, and likewise its `words`."""

    piece_edges: np.ndarray
    pieces: np.ndarray
    word_edges: np.ndarray
    words: np.ndarray
    characters: np.ndarray
    uncounted: np.ndarray
    """How many of each string's characters have no countable piece."""


class Lexicon:
    """`wanted` says which keys get a row. Shapes cost time, and are 0 unless `with_shapes`."""

    def __init__(
        self,
        wordpiece: WordPiece,
        countable: np.ndarray,
        cased: bool,
        wanted: Callable[[str], object],
        with_shapes: bool,
    ) -> None:
        self._wordpiece, self._cased, self._wanted = wordpiece, cased, wanted
        self._uncountable = frozenset(np.flatnonzero(~countable).tolist())
        self._shape_of = shape_of if with_shapes else lambda word: 0
        self._cutter = StringCutter(wordpiece.splits_punctuation, keep_words=True)
        self.clear()

    def clear(self) -> None:
        self.records: dict[Record, int] = {}
        self._interner = Interner(0, 0)
        self._piece_edges, self._word_edges = array("i", [0]), array("i", [0])
        self._pieces, self._words, self._characters, self._uncounted = (
            array("i") for _ in range(4)
        )

    @property
    def nbytes(self) -> int:
        tables = sum(table.nbytes for table in self.tables())
        return tables + self._interner.nbytes + _BYTES_PER_RECORD * len(self.records)

    def tables(self) -> Tables:
        """Views, which must be dropped before more text is numbered."""
        held = self._piece_edges, self._pieces, self._word_edges, self._words
        tables = Tables(
            *(np.frombuffer(a, np.int32) for a in (*held, self._characters, self._uncounted))
        )
        return tables._replace(words=tables.words.reshape(-1, _FIELDS))

    def number(self, block: str) -> np.ndarray:
        """The number of each string in `block`."""
        data, starts, ends = self._cutter.cut(block)
        known = self._interner.size
        self._interner = self._interner.with_room(len(starts), len(data))
        numbers = self._interner.intern(data, starts, ends)
        self._add([fresh.decode() for fresh in self._interner.strings(known)])
        return numbers

    def text(self, numbers: np.ndarray) -> list[str]:
        return [self._interner.strings(n, n + 1)[0].decode() for n in numbers.tolist()]

    def _add(self, texts: list[str]) -> None:
        simple = list(map(is_simple, texts))
        plain = iter(self._wordpiece.encode([t for t, s in zip(texts, simple, strict=True) if s]))
        located = iter(
            self._wordpiece.locate([t for t, s in zip(texts, simple, strict=True) if not s])
        )
        for text, is_one_word in zip(texts, simple, strict=True):
            if is_one_word:
                ids = next(plain)
                lost = 0 if self._uncountable.isdisjoint(ids) else len(text)
                if ids:
                    self._add_word(text, 0, len(ids) - 1, WHOLE, ids[0] if len(ids) == 1 else NONE)
            elif text in ("\n", SOFT_BREAK):
                next(located)
                ids, lost, text = [SENTENCE_BREAK] if text == "\n" else [], 0, ""
                self._words.extend((NONE, 0, 0, 0, BREAK, 0))
            else:
                ids, offsets = next(located)
                lost = self._add_words(text, ids, offsets)
            self._pieces.extend(ids)
            self._piece_edges.append(len(self._pieces))
            self._word_edges.append(len(self._words) // _FIELDS)
            self._characters.append(len(text))
            self._uncounted.append(lost)

    def _add_words(self, text: str, ids: list[int], offsets: list[tuple[int, int]]) -> int:
        """Each word lies on the pieces that it overlaps. Returns the uncounted characters."""
        starts, ends = [start for start, _ in offsets], [end for _, end in offsets]
        claimed = set()
        for start, end, is_part in find_words(text):
            first, last = bisect_right(ends, start), bisect_left(starts, end) - 1
            if first <= last:
                # Two words may share a piece, but only one may stand for it.
                piece = ids[first] if first == last and first not in claimed else NONE
                self._add_word(text[start:end], first, last, PART if is_part else WHOLE, piece)
                if piece != NONE:
                    claimed.add(first)
        lost = (e - s for n, (s, e) in zip(ids, offsets, strict=True) if n in self._uncountable)
        return min(sum(lost), len(text))

    def _add_word(self, word: str, first: int, last: int, role: int, piece: int) -> None:
        key, record = word_key(word, self._cased), NONE
        if len(word) <= MAX_WORD_CHARACTERS and self._wanted(key):
            sole = NONE if piece in self._uncountable else piece
            record = self.records.setdefault((key, sole), len(self.records))
        self._words.extend((record, first, last, self._shape_of(word), role, word[0].isupper()))
