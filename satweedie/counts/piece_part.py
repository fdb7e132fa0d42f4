"""Counting a part of the text with pieces as rows, as in the paper."""

from pathlib import Path
from typing import Any

import numpy as np

from satweedie.counts.occurrences import Occurrences, group_by_row, tally
from satweedie.counts.part import OnFraction, Overlap, Part, Windows
from satweedie.counts.store.tables import PIECES, WINDOWS
from satweedie.counts.store.vocabulary import Vocabulary
from satweedie.counts.store.words import Words
from satweedie.counts.store.writer import CountsWriter
from satweedie.counts.windows import as_text
from satweedie.matrices.adding import renumber
from satweedie.runtime.compiling import compiled
from satweedie.settings.plans import CountPlan
from satweedie.tokens.encoder import SENTENCE_BREAK, Encoder
from satweedie.tokens.interning import Interner, Spans
from satweedie.tokens.wordpiece import WordPiece

# Its id, its place in the sort, and its part of the word table.
_BYTES_PER_PIECE = 24


class PiecePart(Part):
    """A part whose rows are pieces. Each word of several pieces gets a row too."""

    def __init__(self, wordpiece: WordPiece, plan: CountPlan) -> None:
        super().__init__(wordpiece, plan, _BYTES_PER_PIECE)
        self._encoder, self._window, self._start = Encoder(wordpiece), plan.window, 1
        # The extra entry is for SENTENCE_BREAK, which indexes from the end.
        self._continues = np.array([*map(wordpiece.continues, wordpiece.pieces), False])

    def restart(self, overlap: Overlap) -> None:
        self._text.clear()
        self._text.append([SENTENCE_BREAK, *overlap.tokens])
        self._start = 1 + overlap.counted

    def add(self, scanned: str) -> None:
        self._text.append(self._encoder.encode(scanned))

    def is_full(self) -> bool:
        return len(self._text) >= self._most_pieces

    def write(self, folder: Path, meta: dict[str, Any], on_fraction: OnFraction) -> Overlap:
        self._text.append([SENTENCE_BREAK])
        ids = self._text.numbers
        self._require_memory_for(len(ids))
        end = self._settled_end(ids, self._start)
        context = max(1, end - self._window)
        overlap = Overlap(ids[context:-1].tolist(), end - context)
        self._write(folder, ids, range(self._start, end), meta, on_fraction)
        return overlap

    def _settled_end(self, ids: np.ndarray, start: int) -> int:
        """Return where counting must stop: at a word's start, with all earlier windows complete."""
        if ids[-2] == SENTENCE_BREAK:
            return len(ids) - 1
        end = max(start, len(ids) - 1 - self._window)
        while end > start and self._continues[ids[end]]:
            end -= 1
        return end

    def _write(
        self,
        folder: Path,
        ids: np.ndarray,
        centres: range,
        meta: dict[str, Any],
        on_fraction: OnFraction,
    ) -> None:
        """Count the windows around `centres`. `ids` has a break at each end, and is overwritten."""
        piece_count = len(self._countable)
        seen = _frequencies(ids[centres.start : centres.stop], piece_count)
        frequencies = seen * self._countable
        meta = meta | {"seen": int(seen.sum()), "uncounted": int(seen.sum() - frequencies.sum())}
        # A neighbour from the part before or after needs a column, though it has no row here.
        borrowed = np.r_[ids[: centres.start], ids[centres.stop :]]
        vocabulary = Vocabulary.from_frequencies(
            frequencies, self._wordpiece, _frequencies(borrowed, piece_count) * self._countable > 0
        )
        words, found = self._find_words(ids, centres)
        width = len(vocabulary)
        renumber(ids, vocabulary.places(piece_count))
        text = as_text(ids, width)
        edges, places = group_by_row(ids[centres.start : centres.stop], width)
        places += centres.start
        windows = Windows(text, {PIECES: _one_entry_each(edges, places, 0), WINDOWS: found})
        writer, by_row = CountsWriter(folder, meta, vocabulary), words.frequencies_by_row()
        self._write_windows(writer, windows, by_row, lambda done: on_fraction(0.99 * done))
        with writer.head() as add_words:
            add_words(words)
        on_fraction(1)

    def _find_words(self, ids: np.ndarray, centres: range) -> tuple[Words, Occurrences]:
        """Return the distinct words of several pieces, in order of key, and their occurrences."""
        firsts, lasts = _word_spans(
            ids, centres.start, centres.stop, self._continues, self._countable
        )
        starts, ends = firsts * np.int64(ids.itemsize), (lasts + 1) * np.int64(ids.itemsize)
        interner = Interner(len(firsts), int(np.sum(ends - starts)))
        numbers = interner.intern(Spans(ids.view(np.uint8), starts, ends))
        keys = interner.packed()
        order, seen = keys.order(), tally(numbers, interner.size)
        no_piece, no_capitals = np.full(len(order), -1), np.zeros(len(order), np.int64)
        words = Words.numbered(keys.take(order), no_piece, seen[order], no_capitals)
        rows = words.rows[np.argsort(order)].astype(np.int32)
        edges, grouped = group_by_row(rows[numbers], len(order))
        lengths = np.diff(keys.edges)[np.argsort(rows)] // ids.itemsize
        return words, _one_entry_each(edges, firsts[grouped], lengths - 1)


def _one_entry_each(edges: np.ndarray, places: np.ndarray, last: Any) -> Occurrences:
    entries = np.column_stack(np.broadcast_arrays(edges[:-1], edges[1:], 0, last))
    return Occurrences(np.arange(len(edges)), entries.astype(np.int32), places)


def _frequencies(ids: np.ndarray, piece_count: int) -> np.ndarray:
    """Count each piece id. The extra entry takes the breaks, which index from the end."""
    return tally(ids, piece_count + 1)[:-1]


@compiled()
def _word_spans(
    ids: np.ndarray, start: int, stop: int, continues: np.ndarray, countable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the first and last position of each word of several pieces, all of them countable.

    ids: (text,).
    continues, countable: indexed by id.
    """
    firsts, lasts = np.empty(len(ids) // 2, np.int32), np.empty(len(ids) // 2, np.int32)
    found, at = 0, start
    while at < stop:
        first = at
        usable = ids[at] != SENTENCE_BREAK and countable[ids[at]]
        at += 1
        while continues[ids[at]]:
            usable = usable and countable[ids[at]]
            at += 1
        if usable and at - first > 1:
            firsts[found], lasts[found] = first, at - 1
            found += 1
    return firsts[:found].copy(), lasts[:found].copy()
