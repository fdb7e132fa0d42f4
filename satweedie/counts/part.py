"""What both kinds of part share. A part is as much text as fits in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satweedie.counts.occurrences import Occurrences
from satweedie.counts.postings import is_indexed, write_index
from satweedie.counts.store.tables import PIECES, WINDOWS
from satweedie.counts.store.vocabulary import countable_pieces
from satweedie.counts.store.writer import CountsWriter, TablePages
from satweedie.counts.windows import count_windows
from satweedie.files.limits import require_memory
from satweedie.settings.plans import CountPlan
from satweedie.tokens.sentences import BLOCK_CHARACTERS
from satweedie.tokens.wordpiece import WordPiece

OnFraction = Callable[[float], None]


class Overlap(NamedTuple):
    """The last tokens of a part, which the next part begins with, so that windows can span the two.

    The first `counted` of them are context only, and the rest are still to be counted.
    """

    tokens: list[Any]
    counted: int


class Windows(NamedTuple):
    """A text from `as_text`, and where in it the rows of each table of windows occur."""

    text: np.ndarray
    tables: dict[str, Occurrences]


class Part(ABC):
    """A buffer of text that is filled, written to disk, and then restarted.

    Counting takes `bytes_per_piece` of memory for each piece of the text.
    """

    def __init__(self, wordpiece: WordPiece, plan: CountPlan, bytes_per_piece: int) -> None:
        self._wordpiece, self._plan = wordpiece, plan
        self._countable = countable_pieces(wordpiece, plan.script)
        self._threads, self._bytes_per_piece = plan.threads, bytes_per_piece
        self._most_pieces = min(plan.part_size, plan.bytes_for_data // bytes_per_piece)
        self._text = _NumberBuffer(self._most_pieces + BLOCK_CHARACTERS)

    @abstractmethod
    def restart(self, overlap: Overlap) -> None:
        """Empty the buffer, and begin it with the end of the part before."""

    def scan(self, block: str) -> Any:
        """Prepare a block for `add`. Threads may scan blocks in any order."""
        return block

    @abstractmethod
    def add(self, scanned: Any) -> None:
        """Buffer the next block of text."""

    @abstractmethod
    def is_full(self) -> bool:
        """Tell whether the buffer holds as much as can be counted within the memory allowed."""

    @abstractmethod
    def write(self, folder: Path, meta: dict[str, Any], on_fraction: OnFraction) -> Overlap:
        """Write every complete window to `folder`, and return what the next part begins with.

        The windows are counted, unless the folder's name is that of an indexed part.
        """

    def _require_memory_for(self, pieces: int) -> None:
        remedy = "lower --memory and run the same command again"
        require_memory(pieces * self._bytes_per_piece, "counting", remedy)

    def _write_windows(
        self, writer: CountsWriter, found: Windows, frequencies: np.ndarray, report: OnFraction
    ) -> None:
        """Count or index the windows of words, whose rows have `frequencies`, and of pieces."""
        if is_indexed(writer.folder):
            write_index(writer.folder, found.text, found.tables, self._threads, report)
            return
        window, width = self._plan.window, len(writer.vocabulary)
        tables = [
            TablePages(name, 0, own, count_windows(found.text, found.tables[name], window, width))
            for name, own in ((WINDOWS, frequencies), (PIECES, writer.vocabulary.frequencies))
        ]
        self._write_tables(writer, tables, report)

    def _write_tables(
        self, writer: CountsWriter, tables: Sequence[TablePages], report: OnFraction
    ) -> None:
        """Compute and write whole tables. Progress is estimated from occurrences and nonzeros."""

        def work(rows: TablePages) -> int:
            return int(rows.frequencies.sum()) + writer.page_nonzeros(rows.frequencies) // 8

        total, done = sum(map(work, tables)), 0
        segments = (
            table._replace(start=span.start, frequencies=table.frequencies[span.start : span.stop])
            for table in tables
            for span in writer.segment_spans(table.frequencies)
        )
        with closing(writer.write(segments, self._threads)) as written:
            for rows in written:
                done += work(rows)
                report(min(done / max(total, 1), 1))


class _NumberBuffer:
    """A growing array of int32, with `room` for so many set aside in advance."""

    def __init__(self, room: int) -> None:
        self._room = room
        self.clear()

    def __len__(self) -> int:
        return self._length

    @property
    def numbers(self) -> np.ndarray:
        return self._held[: self._length]

    def clear(self) -> None:
        """Empty the buffer. A new array takes no memory until used, which leaves it to a merge."""
        self._held, self._length = np.empty(self._room, np.int32), 0

    def append(self, numbers: Any) -> None:
        end = self._length + len(numbers)
        if end > len(self._held):
            self._held = np.concatenate([self.numbers, np.empty(len(numbers), np.int32)])
        self._held[self._length : end] = numbers
        self._length = end
