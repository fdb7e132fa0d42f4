"""Counts that are not yet one file: a folder with a head, and a segment for each run of rows.

The head is a counts file without its rows, and is written last. Segments let threads and ranks
write at once, let a killed merge carry on, and let a merge free its inputs as it goes.
"""

import os
import shutil
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satweedie.counts.store.tables import StoredBlock
from satweedie.matrices.block import Block

HEAD, GROWING = "head.db", "growing.db"
_NUMBER = np.dtype("<i8")

RowSource = Callable[[range], Block]
"""A function that gives some consecutive rows of a table. Threads may call it at once."""


def is_whole(folder: Path) -> bool:
    """Return whether a folder's counts were written to the end."""
    return (folder / HEAD).exists() or (folder / GROWING).exists()


def size_on_disk(path: Path) -> int:
    """Return the bytes of a file, or of all in a folder, which another rank may be changing."""
    total = 0
    for file in path.rglob("*") if path.is_dir() else [path]:
        with suppress(FileNotFoundError):
            total += file.stat().st_size
    return total


def link_segments(folder: Path, links: Path) -> bool:
    """Make a second folder of the same counts, which outlasts the first one's assembling.

    Returns False if the disk has no hard links.
    """
    links.mkdir()
    try:
        for segment in folder.glob("*.blocks"):
            os.link(segment, links / segment.name)
        shutil.copyfile(folder / HEAD, links / HEAD)
    except OSError:
        remove_counts(links)
    return links.exists()


def remove_counts(counts: Path) -> None:
    if counts.is_dir():
        # What is left by a kill in between must not pass for whole.
        (counts / HEAD).unlink(missing_ok=True)
        shutil.rmtree(counts)
    else:
        counts.unlink(missing_ok=True)


class _Index(NamedTuple):
    stops: np.ndarray
    edges: np.ndarray
    nonzeros: int


class Segment:
    """A file that holds a run of one table's rows.

    It has the blocks, then the stop and the size of each, then their nonzeros and their number.
    """

    def __init__(self, folder: Path, table: str, rows: range) -> None:
        self.table, self.rows = table, rows
        self.path = folder / f"{table}-{rows.start}-{rows.stop}.blocks"

    @classmethod
    def all_in(cls, folder: Path, table: str) -> list["Segment"]:
        names = (path.stem.split("-") for path in folder.glob(f"{table}-*.blocks"))
        found = [cls(folder, table, range(int(start), int(stop))) for _, start, stop in names]
        return sorted(found, key=lambda segment: segment.rows.start)

    @staticmethod
    def write(path: Path, batches: Iterable[tuple[Iterable[StoredBlock], int]]) -> None:
        """Write a segment's file from batches of blocks, each with its number of nonzeros."""
        listed, nonzeros = list[int](), 0
        with open(path, "wb", buffering=2**20) as file:
            for blocks, more in batches:
                nonzeros += more
                for stop, frame in blocks:
                    file.write(frame)
                    listed += stop, len(frame)
            file.write(np.array([*listed, nonzeros, len(listed) // 2], _NUMBER).tobytes())

    @property
    def nonzeros(self) -> int:
        return self._index.nonzeros

    def blocks(self, rows: np.ndarray | None = None) -> Iterator[StoredBlock]:
        """Yield all the blocks, or only those that hold `rows`."""
        stops, edges, _ = self._index
        wanted = np.arange(len(stops))
        if rows is not None:
            wanted = np.unique(np.searchsorted(stops[:-1], rows, "right"))
        with open(self.path, "rb", buffering=0) as file:
            for run in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1):
                file.seek(edges[run[0]])
                held = memoryview(file.read(edges[run[-1] + 1] - edges[run[0]]))
                ends = (edges[run[0] : run[-1] + 2] - edges[run[0]]).tolist()
                for at, stop in enumerate(stops[run].tolist()):
                    yield StoredBlock(stop, held[ends[at] : ends[at + 1]])

    @cached_property
    def _index(self) -> _Index:
        end = self.path.stat().st_size - 2 * _NUMBER.itemsize
        nonzeros, count = np.fromfile(self.path, _NUMBER, offset=max(end, 0)).tolist()
        start = end - 2 * count * _NUMBER.itemsize
        if not 0 <= start < end:
            raise ValueError(f"{self.path.name} is cut short")
        stops, sizes = np.fromfile(self.path, _NUMBER, 2 * count, offset=start).reshape(-1, 2).T
        if sizes.min() < 0 or sizes.sum() != start:
            raise ValueError(f"{self.path.name} is cut short")
        return _Index(stops.copy(), np.r_[0, sizes.cumsum()], nonzeros)


class SegmentedTable:
    """The segments of one table, as they were when it was opened."""

    def __init__(self, folder: Path, table: str) -> None:
        self._segments = Segment.all_in(folder, table)
        self._stops = [segment.rows.stop for segment in self._segments]

    def blocks(self, rows: np.ndarray) -> list[StoredBlock]:
        owners = np.searchsorted(self._stops, rows, "right")
        used = np.unique(owners[owners < len(self._stops)]).tolist()
        return [block for n in used for block in self._segments[n].blocks(rows[owners == n])]

    def free_before(self, row: int) -> None:
        for segment in reversed(self._segments[: bisect_right(self._stops, row)]):
            if not segment.path.exists():
                break
            segment.path.unlink(missing_ok=True)
