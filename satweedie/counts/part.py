"""A part is as much text as fits in memory. It is counted on its own."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from satweedie.counts.store.vocabulary import Vocabulary
from satweedie.counts.store.writer import CountsWriter, TablePages

OnFraction = Callable[[float], None]


class Carry(NamedTuple):
    """The last tokens of a part: `counted` that are context only now, and then those still due."""

    tokens: list[Any]
    counted: int


class Part(Protocol):
    def restart(self, carry: Carry) -> None: ...

    def add(self, block: str) -> None: ...

    def is_full(self) -> bool: ...

    def write(self, folder: Path, meta: dict[str, Any], on_fraction: OnFraction) -> Carry:
        """Count every window that is complete."""


class NumberBuffer:
    """Numbers, appended into room that is set aside once."""

    def __init__(self, room: int) -> None:
        self._room = room
        self.clear()

    def __len__(self) -> int:
        return self._length

    @property
    def numbers(self) -> np.ndarray:
        return self._held[: self._length]

    def clear(self) -> None:
        """New room takes no memory until it is used, which leaves the old to a merge."""
        self._held, self._length = np.empty(self._room, np.int32), 0

    def append(self, numbers: Any) -> None:
        end = self._length + len(numbers)
        if end > len(self._held):
            self._held = np.concatenate([self.numbers, np.empty(len(numbers), np.int32)])
        self._held[self._length : end] = numbers
        self._length = end


class PartWriter(CountsWriter):
    """Reports how much of the work is done, which goes by occurrences and by nonzeros."""

    def __init__(
        self, folder: Path, meta: dict[str, Any], vocabulary: Vocabulary, threads: int
    ) -> None:
        super().__init__(folder, meta, vocabulary)
        self._threads = threads

    def write_tables(self, tables: Sequence[TablePages], report: OnFraction) -> None:
        def work(rows: TablePages) -> int:
            return int(rows.frequencies.sum()) + self.page_nonzeros(rows.frequencies) // 8

        total, done = sum(map(work, tables)), 0
        segments = (rows for table in tables for rows in self.divided(table))
        with closing(self.write(segments, self._threads)) as written:
            for rows in written:
                done += work(rows)
                report(min(done / max(total, 1), 1))
