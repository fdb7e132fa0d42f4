"""The distinct strings of a text, each with its pieces and its words.

A string is a span of text that can be tokenised by itself: see `StringCutter`.
"""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satweedie.settings.plans import CountPlan
from satweedie.tokens.interning import UNKNOWN, Interner, Spans
from satweedie.tokens.letter_patterns import PatternLocator
from satweedie.tokens.strings import StringCutter
from satweedie.tokens.word_locator import (
    FIELDS,
    KEY,
    NONE,
    GivenTokenLocator,
    PiecesAndWords,
    WordLocator,
)
from satweedie.tokens.wordpiece import WordPiece

_BYTES_PER_PATTERN = 250
STRINGS_AT_ONCE = 2**14
"""While it is tokenised, a new string takes a kilobyte or two."""


class StringTables(NamedTuple):
    """The pieces and words of every distinct string, with the fields of `PiecesAndWords`.

    String n has `pieces[piece_edges[n]:piece_edges[n + 1]]`, and likewise its `words`.
    """

    piece_edges: np.ndarray
    pieces: np.ndarray
    word_edges: np.ndarray
    words: np.ndarray
    characters: np.ndarray
    uncounted: np.ndarray


class Scanned(NamedTuple):
    """A block's strings, numbered as far as they were known. The others are `unknown`."""

    block: str
    clearings: int
    """How often the table had been cleared. The numbers hold until it is cleared again."""
    interned: np.ndarray
    unknown_places: np.ndarray
    unknown: Spans


class LookedUp(NamedTuple):
    """A block's strings, numbered by first appearance, and the text of those that are new."""

    interned: np.ndarray
    fresh: list[str]


class DistinctStrings:
    """A table that numbers a text's strings, and tokenises each distinct one once.

    `keys` numbers the words' keys (see `word_key`), as the KEY column has them.
    """

    def __init__(self, wordpiece: WordPiece, countable: np.ndarray, plan: CountPlan) -> None:
        cased, rules = plan.cased, plan.rules
        self._as_given = plan.takes_tokens_as_given
        locator = GivenTokenLocator if self._as_given else WordLocator
        self._one_by_one = locator(wordpiece, countable, cased, rules)
        self._by_pattern = PatternLocator(wordpiece, countable, cased)
        splits = wordpiece.splits_punctuation and not self._as_given
        self._cutter = StringCutter(splits, keep_words=True, rules=rules)
        self._clearings = 0
        self.clear()

    def clear(self) -> None:
        self._strings, self.keys = Interner(0, 0), Interner(0, 0)
        # The tables take the strings located by pattern first, unlike the interner.
        self._numbers = array("i")
        self._held = [array("i", [0] * name.endswith("edges")) for name in StringTables._fields]
        self._by_pattern.patterns.clear()
        # Last, since a thread that scans reads this first.
        self._clearings += 1

    @property
    def nbytes(self) -> int:
        tables = sum(len(held) * held.itemsize for held in (*self._held, self._numbers))
        patterns = _BYTES_PER_PATTERN * len(self._by_pattern.patterns)
        return tables + self._strings.nbytes + self.keys.nbytes + patterns

    def tables(self) -> StringTables:
        """Return views of the tables, which must be dropped before more text is numbered."""
        tables = StringTables(*(np.frombuffer(held, np.int32) for held in self._held))
        return tables._replace(words=tables.words.reshape(-1, len(FIELDS)))

    def scan(self, block: str) -> Scanned:
        """Cut a block into strings, and number the known ones. Any thread may, at any time."""
        clearings, spans = self._clearings, self._cutter.cut(block)
        interned = self._strings.find(spans)
        places = np.flatnonzero(interned == UNKNOWN)
        unknown = Spans(spans.data, spans.starts[places], spans.ends[places])
        return Scanned(block, clearings, interned, places, unknown)

    def look_up(self, scanned: Scanned) -> LookedUp:
        """Number the rest of a block's strings, and find those that are new.

        This touches nothing that `number` does, so the two may work on two blocks at once.
        """
        if scanned.clearings != self._clearings:
            scanned = self.scan(scanned.block)
        (*_, interned, places, unknown), known = scanned, self._strings.size
        size = int(np.sum(unknown.ends - unknown.starts))
        self._strings = self._strings.with_room(len(places), size)
        interned[places] = self._strings.intern(unknown)
        return LookedUp(interned, list(map(bytes.decode, self._strings.strings(known))))

    def number(self, blocks: Sequence[LookedUp]) -> np.ndarray:
        """Tokenise the blocks' new strings, and return all their strings' numbers in the tables.

        Blocks must come in the order of their look-ups.
        """
        interned = np.concatenate([block.interned for block in blocks])
        all_fresh = [string for block in blocks for string in block.fresh]
        for start in range(0, len(all_fresh), STRINGS_AT_ONCE):
            fresh = all_fresh[start : start + STRINGS_AT_ONCE]
            taken, located = np.zeros(len(fresh), bool), None
            if not self._as_given:
                taken, located = self._by_pattern.locate(fresh)
            if located:
                self._add(located)
            self._add(self._one_by_one.locate([fresh[n] for n in np.flatnonzero(~taken)]))
            places = np.argsort(np.argsort(~taken, kind="stable"))
            self._numbers.frombytes((len(self._numbers) + places).astype(np.int32).tobytes())
        return np.frombuffer(self._numbers, np.int32).take(interned)

    def text(self, numbers: np.ndarray) -> list[str]:
        """Return the strings that have these numbers in the tables."""
        interned = np.argsort(np.frombuffer(self._numbers, np.int32), kind="stable")[numbers]
        return [self._strings.strings(n, n + 1)[0].decode() for n in interned.tolist()]

    def numbered_keys(self, keys: Sequence[str]) -> np.ndarray:
        """Return each key's number, whether the text has had it or not."""
        encoded = [key.encode() for key in keys]
        edges = np.cumsum([0, *map(len, encoded)])
        return self._numbered(b"".join(encoded), edges[:-1], edges[1:])

    def _numbered(self, text: bytes, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        self.keys = self.keys.with_room(len(starts), int(np.sum(ends - starts)))
        data = np.frombuffer(text, np.uint8)
        return self.keys.intern(Spans(data, starts.astype(np.int32), ends.astype(np.int32)))

    def _add(self, located: PiecesAndWords) -> None:
        located.words[located.words[:, KEY] != NONE, KEY] = self._numbered(*located.keys)
        for name, held, added in zip(StringTables._fields, self._held, located[:-1], strict=True):
            values = held[-1] + added.cumsum() if name.endswith("edges") else added
            held.frombytes(values.astype(np.int32).tobytes())
