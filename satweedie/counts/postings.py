"""An indexed part: a text as numbers on disk, with the places at which each row occurs.

Its windows are not counted until all parts can be counted together. A *posting* is one occurrence
of a row. A table's postings are listed row by row, and compressed in chunks of a fixed length.

The text could be recovered from these files, so they exist only among a run's checkpoints.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satweedie.counts.occurrences import BEGIN, Occurrences
from satweedie.counts.store.schema import (
    DAMAGED,
    UNWRITTEN,
    compressed,
    decompressed,
    error_about,
    explained,
)
from satweedie.counts.store.segments import Segment, SegmentedTable
from satweedie.counts.store.tables import OF_WINDOWS, StoredBlock
from satweedie.files.atomic import atomic_write
from satweedie.runtime.compiling import compiled
from satweedie.runtime.threads import threaded_map

INDEXED = "-indexed"
"""How the name of an indexed part's folder ends."""
CHUNK_POSTINGS = 2**16
_SEGMENT_POSTINGS = 32 * CHUNK_POSTINGS
_TEXT = "text.numbers"
# An array's file ends in the size of its items, and a checksum of all that comes before.
_TRAILER = np.dtype("<u4")
_TRAILER_BYTES = 2 * _TRAILER.itemsize
_PLANES = 8


class Chunk(NamedTuple):
    """The postings from number `start` on, each as the places of its first and last piece."""

    start: int
    firsts: np.ndarray
    lasts: np.ndarray


def is_indexed(part: Path) -> bool:
    return part.name.endswith(INDEXED)


def write_index(
    folder: Path,
    text: np.ndarray,
    tables: Mapping[str, Occurrences],
    threads: int,
    on_fraction: Callable[[float], None],
) -> None:
    """Write a text from `as_text` and each table's postings, as `count_windows` takes them."""
    writes: list[Callable[[], None]] = [partial(_write_array, folder / _TEXT, text)]
    for table, found in tables.items():
        before = found.before_each_entry()
        edges, total = before[found.edges].astype(np.uint32), int(before[-1])
        writes.append(partial(_write_array, folder / _edges_of(table), edges))
        for start in range(0, total, _SEGMENT_POSTINGS):
            postings = range(start, min(start + _SEGMENT_POSTINGS, total))
            segment = Segment(folder, _postings_of(table), postings)
            writes.append(partial(_write_segment, segment, found, before))
    try:
        with closing(threaded_map(lambda write: write(), writes, threads)) as written:
            for done, _ in enumerate(written, 1):
                on_fraction(done / len(writes))
    except OSError as error:
        raise error_about(folder, UNWRITTEN, error) from error


class IndexedPart:
    """A reader of a part's text and postings. Its arrays take memory only while they are held."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._postings = {name: SegmentedTable(folder, _postings_of(name)) for name in OF_WINDOWS}
        self._checked: set[str] = set()

    def text(self) -> np.ndarray:
        return self._array(_TEXT)

    def edges(self, table: str) -> np.ndarray:
        """Return the number of each row's first posting, and then how many there are."""
        return self._array(_edges_of(table))

    def chunk(self, table: str, start: int) -> Chunk:
        """Read the chunk that begins at posting `start`. Threads may call this at once."""
        with explained(self.folder, DAMAGED):
            found = self._postings[table].blocks(np.array([start]))
            if not (found and start < found[0].stop <= start + CHUNK_POSTINGS):
                raise ValueError("postings are missing")
            [(stop, frame)] = found
            planes = np.frombuffer(decompressed(frame, _PLANES * CHUNK_POSTINGS), np.uint8)
            return Chunk(start, *_from_planes(planes.reshape(_PLANES, stop - start)))

    def free_before(self, table: str, row: int) -> None:
        """Delete the files that hold only postings of rows before `row`."""
        edges = self.edges(table)
        self._postings[table].free_before(int(edges[min(row, len(edges) - 1)]))

    def _array(self, name: str) -> np.ndarray:
        path = self.folder / name
        with explained(self.folder, DAMAGED):
            if not path.exists():
                raise ValueError(f"{name} is missing")
            held = np.asarray(np.memmap(path, mode="r"))
            item_bytes, checksum = held[-_TRAILER_BYTES:].view(_TRAILER).tolist()
            if (
                name not in self._checked
                and zlib.crc32(held.data[: -_TRAILER.itemsize]) != checksum
            ):
                raise ValueError(f"{name} is corrupt")
            self._checked.add(name)
            return held[:-_TRAILER_BYTES].view(f"u{item_bytes}")


def _edges_of(table: str) -> str:
    return f"{table}.edges"


def _postings_of(table: str) -> str:
    return f"postings_of_{table}"


def _write_array(path: Path, array: np.ndarray) -> None:
    item_bytes = np.array(array.itemsize, _TRAILER).tobytes()
    checksum = zlib.crc32(item_bytes, zlib.crc32(array.data))
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        file.writelines([array.data, item_bytes, np.array(checksum, _TRAILER).tobytes()])


def _write_segment(segment: Segment, found: Occurrences, before: np.ndarray) -> None:
    def chunks() -> Iterator[StoredBlock]:
        for start in segment.rows[::CHUNK_POSTINGS]:
            stop = min(start + CHUNK_POSTINGS, segment.rows.stop)
            yield StoredBlock(stop, compressed(list(_to_planes(found, before, start, stop))))

    with atomic_write(segment.path) as temporary:
        Segment.write(temporary, [(chunks(), len(segment.rows))])


@compiled()
def _to_planes(found: Occurrences, before: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Encode postings as (8, postings) bytes, which compress well plane by plane.

    Four are the step from the previous posting's first piece, and four the pieces after the first.

    before: (entries + 1,), how many postings come before each entry's.
    """
    _, entries, places = found
    planes = np.empty((_PLANES, stop - start), np.uint8)
    entry, previous = np.searchsorted(before, start, side="right") - 1, 0
    for at in range(stop - start):
        while before[entry + 1] <= start + at:
            entry += 1
        first = places[entries[entry, BEGIN] + start + at - before[entry]] + entries[entry, 2]
        more = np.int64(entries[entry, 3] - entries[entry, 2])
        both, previous = (first - previous) & 0xFFFF_FFFF | more << 32, first
        for plane in range(_PLANES):
            planes[plane, at] = both >> 8 * plane & 0xFF
    return planes


@compiled()
def _from_planes(planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Decode `_to_planes` into each posting's first and last place, both (postings,)."""
    firsts, lasts = np.empty(planes.shape[1], np.int64), np.empty(planes.shape[1], np.int64)
    first = np.int64(0)
    for at in range(planes.shape[1]):
        both = np.int64(0)
        for plane in range(_PLANES):
            both |= np.int64(planes[plane, at]) << 8 * plane
        first = (first + both) & 0xFFFF_FFFF
        firsts[at], lasts[at] = first, first + (both >> 32)
    return firsts, lasts
