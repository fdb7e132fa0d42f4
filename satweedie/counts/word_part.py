"""Counting a part of the text with words as rows, and the pieces around them as columns.

A word of one piece also stands for that piece, so a piece's own row holds only its other
occurrences. The paper's symmetric row is the sum of the two, and nothing is counted twice.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from satweedie.counts.neighbours import WordSequence, count_neighbours
from satweedie.counts.occurrences import Expansion, Occurrences, StringText, spread, tally
from satweedie.counts.pairs import count_pairs
from satweedie.counts.part import OnFraction, Overlap, Part, Windows
from satweedie.counts.phrases import PhraseMatcher, PhraseUses
from satweedie.counts.store.tables import NEIGHBOURS, PAIRS, PIECES, WINDOWS
from satweedie.counts.store.vocabulary import Vocabulary, in_scripts
from satweedie.counts.store.words import Words
from satweedie.counts.store.writer import CountsWriter, TablePages
from satweedie.counts.windows import BREAK_IN_TEXT, as_text
from satweedie.runtime.compiling import compiled
from satweedie.settings.plans import CountPlan
from satweedie.tokens.distinct_strings import (
    STRINGS_AT_ONCE,
    DistinctStrings,
    LookedUp,
    Scanned,
    StringTables,
)
from satweedie.tokens.encoder import SENTENCE_BREAK
from satweedie.tokens.sentences import BLOCK_CHARACTERS
from satweedie.tokens.word_locator import CAPITAL, FIRST, KEY, LAST, NONE, PIECE, ROLE, WHOLE
from satweedie.tokens.wordpiece import WordPiece

# A string's number and its place, and then its pieces' columns or its words' codes.
_BYTES_PER_PIECE, _FOR_PHRASES = 12, 1
# The fixed part of --memory has room for this much of the distinct strings.
_FREE_STRINGS_BYTES = 56 * 2**20
# Sorting the words and expanding the tables take as much again as the strings themselves.
_STRINGS_COPIES = 2
# The strings' tables have 32-bit offsets.
_MOST_STRINGS_BYTES = 2**31
_WINDOWS_SHARE_OF_TIME = 0.75
# Tokenising has a high cost for each call, so it takes the new strings of several blocks.
_BLOCKS_AT_ONCE, _BATCHES_AHEAD = 8, 2


class WordPart(Part):
    """A part whose rows are words.

    It holds the text as the numbers of its distinct strings, so that each is tokenised only once. A
    string may hold several words, as "cat's" does.
    """

    def __init__(self, wordpiece: WordPiece, plan: CountPlan) -> None:
        super().__init__(wordpiece, plan, _BYTES_PER_PIECE + _FOR_PHRASES * bool(wordpiece.phrases))
        self._phrases = PhraseMatcher(wordpiece.phrases)
        self._strings = DistinctStrings(wordpiece, self._countable, plan)
        self._pieces = self._counted = 0
        self._helper = ThreadPoolExecutor(1)
        self._batch: list[LookedUp] = []
        self._adding: deque[Future[int]] = deque()

    def restart(self, overlap: Overlap) -> None:
        if self._strings_bytes() > min(self._plan.bytes_for_data / 2, _MOST_STRINGS_BYTES):
            self._strings.clear()
        self._text.clear()
        self._pieces, self._counted = 0, overlap.counted
        self.add(self.scan(" ".join(overlap.tokens)))

    def scan(self, block: str) -> Scanned:
        return self._strings.scan(block)

    def add(self, scanned: Scanned) -> None:
        """Buffer a block of text. Its new strings are tokenised while later blocks are read."""
        self._batch.append(self._strings.look_up(scanned))
        fresh = sum(len(own.fresh) for own in self._batch)
        if len(self._batch) >= _BLOCKS_AT_ONCE or 2 * fresh >= STRINGS_AT_ONCE:
            # `is_full` cannot know what the strings that wait will take, so they must be few.
            may_wait = self._threads > 1 and fresh < 2 * STRINGS_AT_ONCE
            self._catch_up(_BATCHES_AHEAD if may_wait else 0)

    def _append(self, batch: list[LookedUp]) -> int:
        numbers = self._strings.number(batch)
        self._text.append(numbers)
        return _room_for(numbers, self._strings.tables().piece_edges)

    def _catch_up(self, but_for: int = 0) -> None:
        """Pass the batch on, and wait until at most `but_for` are still being tokenised."""
        if self._batch:
            self._adding.append(self._helper.submit(self._append, self._batch))
            self._batch = []
        while len(self._adding) > but_for:
            self._pieces += self._adding.popleft().result()

    def is_full(self) -> bool:
        waiting = len(self._batch) + len(self._adding) * _BLOCKS_AT_ONCE
        if self._pieces + waiting * BLOCK_CHARACTERS >= self._most_pieces:
            self._catch_up()
        needed = self._pieces * self._bytes_per_piece + self._strings_bytes()
        return self._pieces >= self._most_pieces or needed >= self._plan.bytes_for_data

    def write(self, folder: Path, meta: dict[str, Any], on_fraction: OnFraction) -> Overlap:
        self._catch_up()
        self._require_memory_for(self._pieces)
        strings, tables = self._text.numbers, self._strings.tables()
        end = self._reach_back(tables, len(strings), self._counted, self._phrases.longest - 1)
        context = self._reach_back(tables, end, 0)
        self._write(folder, meta, tables, range(self._counted, end), on_fraction)
        return Overlap(self._strings.text(strings[context:]), end - context)

    def _strings_bytes(self) -> int:
        return max(0, _STRINGS_COPIES * self._strings.nbytes - _FREE_STRINGS_BYTES)

    def _reach_back(self, tables: StringTables, stop: int, limit: int, further: int = 0) -> int:
        """Go back from `stop` far enough for a whole window and its neighbours.

        Returns the index of that string, or of one `further` back, since a phrase may begin there.
        It stops early at `limit` or at a break.
        """
        start, pieces, words = stop, 0, 0
        while start > limit:
            further -= pieces >= self._plan.window and words > self._plan.neighbours
            string = self._text.numbers[start - 1]
            own = tables.pieces[tables.piece_edges[string] : tables.piece_edges[string + 1]]
            if further < 0 or SENTENCE_BREAK in own:
                break
            roles = tables.words[tables.word_edges[string] : tables.word_edges[string + 1], ROLE]
            start, pieces, words = start - 1, pieces + len(own), words + int(np.sum(roles == WHOLE))
        return start

    def _write(
        self,
        folder: Path,
        meta: dict[str, Any],
        tables: StringTables,
        centres: range,
        report: OnFraction,
    ) -> None:
        """Count the strings at `centres` into `folder`. The others are context only."""
        strings, reach = self._text.numbers, self._plan.neighbours
        text = StringText(strings, centres, len(tables.characters), self._threads)
        seen = text.seen
        borrowed = tally(np.r_[strings[: centres.start], strings[centres.stop :]], len(seen))
        vocabulary = Vocabulary.from_frequencies(
            self._by_piece(tables, seen), self._wordpiece, self._by_piece(tables, borrowed) > 0
        )
        coverage = {
            "seen": int(seen @ tables.characters),
            "uncounted": int(seen @ tables.uncounted),
        }
        writer = CountsWriter(folder, meta | coverage, vocabulary)
        phrase_keys = self._strings.numbered_keys(self._phrases.keys)
        uses = self._phrases.uses_in(strings, centres, tables, self._strings)
        share = _WINDOWS_SHARE_OF_TIME if reach else 0.99
        with ThreadPoolExecutor(min(self._threads, 2)) as pool:
            sorting = pool.submit(self._words, tables, seen, uses, phrase_keys)
            expanding = pool.submit(self._pieces_of, tables, text, vocabulary, len(uses.phrases))
        words, word_rows, phrase_rows = sorting.result()
        frequencies = words.frequencies_by_row()
        windows = self._windows(tables, expanding.result(), vocabulary, len(frequencies), word_rows)
        starts, more = uses.spans(tables.piece_edges, *tables.words[:, [FIRST, LAST]].T)
        windows.tables[WINDOWS] = windows.tables[WINDOWS].with_others(
            phrase_rows, starts, np.zeros_like(more), more
        )
        self._write_windows(writer, windows, frequencies, lambda done: report(share * done))
        # Only one expansion of the text is held at a time.
        del expanding, windows
        if reach:
            sequence = WordSequence.of(text, tables, word_rows, reach, uses, phrase_rows)
            nearby = [
                TablePages(NEIGHBOURS, 0, frequencies, count_neighbours(sequence, reach)),
                TablePages(
                    PAIRS, 0, frequencies, count_pairs(sequence, self._wordpiece, self._countable)
                ),
            ]
            self._write_tables(writer, nearby, lambda done: report(share + (0.99 - share) * done))
        with writer.head() as add_words:
            add_words(words)
        report(1)

    def _words(
        self, tables: StringTables, seen: np.ndarray, uses: PhraseUses, phrase_keys: np.ndarray
    ) -> tuple[Words, np.ndarray, np.ndarray]:
        """Return the part's word records, and the row or NONE of each word of `tables` and use."""
        words, word_seen = tables.words, spread(seen, tables.word_edges)
        # A phrase is one more word, which is no piece.
        counted = partial(np.bincount, uses.phrases, minlength=len(phrase_keys))
        word_keys = np.r_[words[:, KEY], phrase_keys]
        pieces = np.r_[words[:, PIECE], np.full_like(phrase_keys, NONE)]
        capitals = np.r_[word_seen * words[:, CAPITAL], counted(words[uses.first_words, CAPITAL])]
        word_seen, keys = np.r_[word_seen, counted()], self._strings.keys.packed()
        # The extra last entry serves the words without a key.
        is_wanted = np.r_[in_scripts(keys, self._plan.script), False]
        used = np.flatnonzero(is_wanted[word_keys] & (word_seen > 0))
        # The table also holds the words of earlier parts, which need no sorting.
        present = np.flatnonzero(tally(word_keys[used], len(is_wanted)))
        order, ranks = present[keys.take(present).order()], np.empty(len(is_wanted), np.int64)
        ranks[order] = np.arange(len(order))
        pairs, record = np.unique(
            ranks[word_keys[used]] << 32 | pieces[used] + 1, return_inverse=True
        )
        records = Words.numbered(
            keys=keys.take(order[pairs >> 32]),
            pieces=pairs % 2**32 - 1,
            frequencies=np.bincount(record, word_seen[used]).astype(np.int64),
            capitals=np.bincount(record, capitals[used]).astype(np.int64),
        )
        rows = np.full(len(word_keys), NONE, np.int32)
        rows[used] = records.rows[record]
        return records, rows[: len(words)], rows[len(words) :][uses.phrases]

    def _pieces_of(
        self, tables: StringTables, text: StringText, vocabulary: Vocabulary, spare: int
    ) -> Expansion:
        """Expand the text into its pieces, numbered as columns."""
        columns = as_text(vocabulary.places(len(self._countable))[tables.pieces], len(vocabulary))
        return text.expanded(tables.piece_edges, columns, BREAK_IN_TEXT, spare)

    def _windows(
        self,
        tables: StringTables,
        pieces: Expansion,
        vocabulary: Vocabulary,
        word_count: int,
        word_rows: np.ndarray,
    ) -> Windows:
        """Find where the rows of the words and of the pieces occur."""
        width, words, (text, edges, places) = len(vocabulary), tables.words, pieces

        def find(rows: np.ndarray, height: int, item_edges: np.ndarray, *spans: Any) -> Occurrences:
            ends = spread(edges[:-1], item_edges), spread(edges[1:], item_edges)
            return Occurrences.of_rows(rows, height, places, *ends, *spans)

        piece_rows = vocabulary.places(len(self._countable))[tables.pieces]
        first_pieces = spread(tables.piece_edges[:-1], tables.word_edges) + words[:, FIRST]
        piece_rows[first_pieces[(word_rows != NONE) & (words[:, PIECE] != NONE)]] = NONE
        piece_rows[spread(edges[1:] == edges[:-1], tables.piece_edges)] = NONE
        offsets = np.arange(len(piece_rows), dtype=np.int32)
        offsets -= spread(tables.piece_edges[:-1], tables.piece_edges)
        of_pieces = find(piece_rows, width, tables.piece_edges, offsets, offsets)
        del first_pieces, piece_rows, offsets
        spans = words[:, FIRST], words[:, LAST]
        of_words = find(word_rows, word_count, tables.word_edges, *spans)
        return Windows(text, {WINDOWS: of_words, PIECES: of_pieces})

    def _by_piece(self, tables: StringTables, by_string: np.ndarray) -> np.ndarray:
        """Turn the strings' frequencies into the pieces', with 0 for the uncountable."""
        weights = spread(by_string, tables.piece_edges)
        totals = np.bincount(tables.pieces + 1, weights, len(self._countable) + 1)[1:]
        return totals.astype(np.int64) * self._countable


@compiled()
def _room_for(strings: np.ndarray, piece_edges: np.ndarray) -> int:
    """Return how many pieces the (text,) strings have. A string without any counts as one."""
    total = 0
    for string in strings:
        total += max(piece_edges[string + 1] - piece_edges[string], 1)
    return total
