"""Writing counts: first as segments in a folder, and from there as one file."""

import json
import sqlite3
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satweedie.counts.store import schema
from satweedie.counts.store.coding import PAGE_ROWS
from satweedie.counts.store.schema import UNWRITTEN, WORDS, error_about, explained
from satweedie.counts.store.segments import HEAD, RowSource, Segment
from satweedie.counts.store.tables import OF_WINDOWS, PIECES, StoredBlock, row_tables
from satweedie.counts.store.vocabulary import Vocabulary
from satweedie.counts.store.words import Words, pack_page
from satweedie.files.atomic import atomic_write, commit_file, temporary_for
from satweedie.runtime.threads import threaded_map
from satweedie.version import __version__

BATCH_NONZEROS = 2**19
# Enough segments to keep threads busy and to free a merge's inputs gradually, if each can be of a
# reasonable size.
_SEGMENTS, _FEWEST_SEGMENT_NONZEROS, _MOST_SEGMENT_NONZEROS = 32, 2**18, 2**26
# Blocks of several kilobytes leave most room unused in large pages.
_PAGE_BYTES = 4096


class TablePages(NamedTuple):
    """Whole pages of a table's rows, from row `start` on, which `read` computes on demand."""

    table: str
    start: int
    frequencies: np.ndarray
    read: RowSource

    @property
    def span(self) -> range:
        return range(self.start, self.start + len(self.frequencies))


class CountsWriter:
    """A writer of counts into a folder, as segments and then a head.

    Each thread computes rows with at most about `batch_nonzeros` at a time.
    """

    def __init__(
        self,
        folder: Path,
        meta: Mapping[str, Any],
        vocabulary: Vocabulary,
        batch_nonzeros: int = BATCH_NONZEROS,
    ) -> None:
        self.folder, self.tables = folder, row_tables(meta, vocabulary)
        self._meta, self.vocabulary, self._batch_nonzeros = meta, vocabulary, batch_nonzeros
        # The pieces' rows are known before the words, and are about as full in all.
        expected = int(self.tables[PIECES].most_nonzeros(vocabulary.frequencies).sum())
        self._segment_nonzeros = min(
            max(expected // _SEGMENTS, _FEWEST_SEGMENT_NONZEROS), _MOST_SEGMENT_NONZEROS
        )
        self._word_count = 0
        folder.mkdir(exist_ok=True)

    def fills_a_segment(self, nonzeros: int) -> bool:
        return nonzeros >= self._segment_nonzeros

    def page_nonzeros(self, frequencies: np.ndarray) -> int:
        """Return the most nonzeros that rows of window counts with these frequencies can have."""
        return int(self.tables[PIECES].most_nonzeros(frequencies).sum())

    def segment_spans(self, frequencies: np.ndarray) -> Iterator[range]:
        """Split a whole table's rows into runs of pages, one for each segment."""
        start = nonzeros = 0
        for stop in range(PAGE_ROWS, len(frequencies) + PAGE_ROWS, PAGE_ROWS):
            nonzeros += self.page_nonzeros(frequencies[stop - PAGE_ROWS : stop])
            if self.fills_a_segment(nonzeros) or stop >= len(frequencies):
                yield range(start, min(stop, len(frequencies)))
                start, nonzeros = stop, 0

    def segment(self, rows: TablePages) -> Segment:
        return Segment(self.folder, rows.table, rows.span)

    def write(
        self, segments: Iterable[TablePages], threads: int
    ) -> Generator[TablePages, None, None]:
        """Compute and write segments on `threads`, and yield each once it is safely on disk.

        The calling thread does the waiting for the disk.
        """

        def write_one(rows: TablePages) -> TablePages:
            try:
                Segment.write(temporary_for(self.segment(rows).path), self._batches(rows))
            except OSError as error:
                raise error_about(self.folder, UNWRITTEN, error) from error
            return rows

        try:
            with closing(threaded_map(write_one, segments, threads)) as written:
                for rows in written:
                    commit_file(temporary_for(self.segment(rows).path), self.segment(rows).path)
                    yield rows
        finally:
            for unfinished in self.folder.glob(temporary_for(Path("*.blocks")).name):
                unfinished.unlink()

    @contextmanager
    def head(self) -> Iterator[Callable[[Words], None]]:
        """Write the head, yielding a function that adds whole pages of words to it.

        Leaving the block marks the counts as whole.
        """
        with (
            explained(self.folder, UNWRITTEN),
            atomic_write(self.folder / HEAD) as temporary,
            closing(sqlite3.connect(temporary)) as database,
        ):
            self._begin_head(database)
            yield lambda words: self._add_words(database, words)
            self._end_head(database)

    def _batches(self, rows: TablePages) -> Iterator[tuple[Iterable[StoredBlock], int]]:
        table = self.tables[rows.table]
        edges = table.block_edges(rows.frequencies)
        before = np.r_[0, table.most_nonzeros(rows.frequencies).cumsum()][edges[:-1]]
        firsts = np.flatnonzero(np.diff(before // self._batch_nonzeros, prepend=-1)).tolist()
        for first, last in pairwise([*firsts, len(edges) - 1]):
            span = rows.span[edges[first] : edges[last]]
            block, own_edges = rows.read(span), edges[first : last + 1] - edges[first]
            yield table.pack(block, own_edges, span.start), len(block.values)

    def _begin_head(self, database: sqlite3.Connection) -> None:
        # The rename at the end is the commit, so SQLite needs no journal of its own.
        for pragma in (f"page_size = {_PAGE_BYTES}", "journal_mode = OFF", "synchronous = OFF"):
            database.execute(f"PRAGMA {pragma}")
        definitions = {"meta": schema.META, "vocabulary": schema.VOCABULARY}
        definitions |= dict.fromkeys([WORDS, *self.tables], schema.BLOCKS)
        for name, columns in definitions.items():
            database.execute(f"CREATE TABLE {name} ({columns})")
        own = self.vocabulary
        entries = zip(own.tokens, own.pieces.tolist(), own.frequencies.tolist(), strict=True)
        database.executemany("INSERT INTO vocabulary VALUES (NULL, ?, ?, ?)", entries)

    def _add_words(self, database: sqlite3.Connection, words: Words) -> None:
        for start in range(0, words.size, PAGE_ROWS):
            page, number = words.between(start, start + PAGE_ROWS), self._word_count // PAGE_ROWS
            database.execute(
                f"INSERT INTO {WORDS} VALUES (?, ?)", (number, pack_page(page, number))
            )
            self._word_count += page.size

    def _end_head(self, database: sqlite3.Connection) -> None:
        by_word = self._meta["settings"]["rows"] == "words"
        counted = OF_WINDOWS if by_word else {PIECES}
        meta = dict(self._meta) | {
            "format_version": schema.FORMAT_VERSION,
            "made_by": __version__,
            "tables": list(self.tables),
            "words": self._word_count,
            "nonzeros": sum(s.nonzeros for t in counted for s in Segment.all_in(self.folder, t)),
        }
        entries = [(key, json.dumps(meta[key])) for key in sorted(meta)]
        database.executemany("INSERT INTO meta VALUES (?, ?)", entries)
        database.commit()
