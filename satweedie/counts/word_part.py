"""A part whose rows are words as they are written, counted from the pieces around them.

A word of one piece also stands for that piece, so a piece's own row holds only its other
occurrences. The paper's symmetric row is the sum of the two, and nothing is counted twice.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from satweedie.corpus.encoder import SENTENCE_BREAK
from satweedie.corpus.lexicon import CAPITAL, RECORD, ROLE, WHOLE, Lexicon, Tables
from satweedie.corpus.sentences import BLOCK_CHARACTERS
from satweedie.corpus.wordpiece import WordPiece
from satweedie.counts.neighbours import count_neighbours
from satweedie.counts.occurrences import Occurrences, spread
from satweedie.counts.part import Carry, OnFraction, Tape, with_rows
from satweedie.counts.vocabulary import Vocabulary, countable_pieces, script_filter
from satweedie.counts.windows import count_windows, distance_weights
from satweedie.counts.writer import WordRows, write_counts
from satweedie.files.limits import require_memory
from satweedie.matrices.block import Block
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import CountSettings

# A piece's string, its column, and the span of its word; and for neighbours, their own tables.
_BYTES_PER_PIECE, _BYTES_FOR_NEIGHBOURS = 20, 14
# The fixed part of --memory has room for this much of the lexicon.
_FREE_LEXICON_BYTES = 80 * 2**20
# Sorting the words and expanding the tables take as much again as the lexicon itself.
_LEXICON_COPIES = 2
# Its tables have 32-bit offsets.
_MOST_LEXICON_BYTES = 2**31


class WordPart:
    def __init__(self, wordpiece: WordPiece, settings: CountSettings) -> None:
        self._wordpiece, self._settings = wordpiece, settings
        self._countable = countable_pieces(wordpiece, settings.script)
        wanted, with_neighbours = script_filter(settings.script), settings.neighbours > 0
        self._lexicon = Lexicon(
            wordpiece, self._countable, bool(settings.cased), wanted, with_neighbours
        )
        self._bytes_per_piece = _BYTES_PER_PIECE + with_neighbours * _BYTES_FOR_NEIGHBOURS
        self._most_pieces = settings.pieces_in_a_part(self._bytes_per_piece)
        self._tape = Tape(self._most_pieces + BLOCK_CHARACTERS)
        self._pieces = self._counted = 0

    def restart(self, carry: Carry) -> None:
        if self._lexicon_bytes() > min(self._settings.bytes_for_data / 2, _MOST_LEXICON_BYTES):
            self._lexicon.clear()
        self._tape.clear()
        self._pieces, self._counted = 0, carry.counted
        self.add(" ".join(carry.tokens))

    def add(self, block: str) -> None:
        numbers = self._lexicon.number(block)
        self._tape.append(numbers)
        edges = self._lexicon.tables().piece_edges
        self._pieces += int(np.maximum(edges[numbers + 1] - edges[numbers], 1).sum())

    def is_full(self) -> bool:
        needed = self._pieces * self._bytes_per_piece + self._lexicon_bytes()
        return self._pieces >= self._most_pieces or needed >= self._settings.bytes_for_data

    def write(self, path: Path, meta: dict[str, Any], on_fraction: OnFraction) -> Carry:
        needed = self._pieces * self._bytes_per_piece
        require_memory(needed, "counting", "lower --memory and run the same command again")
        strings, tables = self._tape.numbers, self._lexicon.tables()
        end = self._reach_back(tables, len(strings), self._counted)
        context = self._reach_back(tables, end, 0)
        self._write(path, meta, tables, range(self._counted, end), on_fraction)
        return Carry(self._lexicon.text(strings[context:]), end - context)

    def _lexicon_bytes(self) -> int:
        return max(0, _LEXICON_COPIES * self._lexicon.nbytes - _FREE_LEXICON_BYTES)

    def _reach_back(self, tables: Tables, stop: int, limit: int) -> int:
        """The start of enough strings before `stop` for a whole window and its neighbours."""
        start, pieces, words = stop, 0, 0
        while start > limit and (
            pieces < self._settings.window or words <= self._settings.neighbours
        ):
            string = self._tape.numbers[start - 1]
            own = tables.pieces[tables.piece_edges[string] : tables.piece_edges[string + 1]]
            if SENTENCE_BREAK in own:
                break
            roles = tables.words[tables.word_edges[string] : tables.word_edges[string + 1], ROLE]
            start, pieces, words = start - 1, pieces + len(own), words + np.sum(roles == WHOLE)
        return start

    def _write(
        self, path: Path, meta: dict[str, Any], tables: Tables, centres: range, report: OnFraction
    ) -> None:
        strings, settings = self._tape.numbers, self._settings
        seen = _tally(strings[centres.start : centres.stop], len(tables.characters))
        borrowed = _tally(np.r_[strings[: centres.start], strings[centres.stop :]], len(seen))
        vocabulary = Vocabulary.from_frequencies(
            self._by_piece(tables, seen), self._wordpiece, self._by_piece(tables, borrowed) > 0
        )
        records = list(self._lexicon.records)
        word_seen, record = spread(seen, tables.word_edges), tables.words[:, RECORD]
        frequencies, capitals = (
            np.bincount(record + 1, weights, len(records) + 1)[1:].astype(np.int64)
            for weights in (word_seen, word_seen * tables.words[:, CAPITAL])
        )
        order = sorted(np.flatnonzero(frequencies).tolist(), key=records.__getitem__)
        found = Occurrences.find(
            strings,
            centres,
            tables,
            seen,
            vocabulary.places(len(self._countable)),
            records,
            order,
            settings.neighbours > 0,
        )
        weights, threads = distance_weights(settings.window), thread_count(settings.threads)

        def count(edges: np.ndarray) -> Iterator[tuple[slice, Block]]:
            spans = found.firsts, found.lasts
            blocks = count_windows(found.text, edges, *spans, weights, len(vocabulary), threads)
            for rows, block in with_rows(blocks):
                yield rows, block
                report(0.99 * edges[rows.stop] / max(found.edges[-1], 1))

        def word_rows() -> Iterator[WordRows]:
            edges = found.edges[len(vocabulary) :]
            for rows, block in count(edges):
                listed = order[rows]
                tallies = np.c_[frequencies[listed], capitals[listed]]
                around = None
                if found.sequence:
                    own_edges = edges[rows.start : rows.stop + 1]
                    around = count_neighbours(found.sequence, own_edges, settings.neighbours)
                yield WordRows([records[n] for n in listed], tallies, block, around)

        coverage = {
            "seen": int(seen @ tables.characters),
            "uncounted": int(seen @ tables.uncounted),
        }
        piece_rows = (block for _, block in count(found.edges[: len(vocabulary) + 1]))
        write_counts(path, meta | coverage, vocabulary, piece_rows, word_rows())
        report(1)

    def _by_piece(self, tables: Tables, by_string: np.ndarray) -> np.ndarray:
        weights = spread(by_string, tables.piece_edges)
        totals = np.bincount(tables.pieces + 1, weights, len(self._countable) + 1)[1:]
        return totals.astype(np.int64) * self._countable


def _tally(numbers: np.ndarray, size: int) -> np.ndarray:
    """`bincount`, without its 64-bit copy of all the numbers."""
    counts = np.zeros(size, np.int64)
    np.add.at(counts, numbers, 1)
    return counts
