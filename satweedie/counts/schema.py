"""The layout of a counts file. docs/formats.md describes it."""

import itertools
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satweedie.errors import SatweedieError, first_line
from satweedie.matrices.block import Block

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"SATW")
_VERSION_1 = {
    "meta": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "vocabulary": "id INTEGER PRIMARY KEY, token TEXT, piece INTEGER, frequency INTEGER",
    "matrix": "id INTEGER PRIMARY KEY, columns BLOB, counts BLOB",
    "words": "id INTEGER PRIMARY KEY, pieces BLOB, frequency INTEGER, columns BLOB, counts BLOB",
}
# Words lie apart from their rows, so that listing them reads little.
_VERSION_2 = _VERSION_1 | {
    "written": "id INTEGER PRIMARY KEY, word TEXT, piece INTEGER, frequency INTEGER, "
    "capitals INTEGER",
    "windows": _VERSION_1["matrix"],
    "neighbours": _VERSION_1["matrix"],
}
LAYOUTS = {1: _VERSION_1, 2: _VERSION_2}
NEIGHBOUR_WIDTH = 2**31
Blobs = tuple[bytes, bytes]


class WordTable(NamedTuple):
    """Where a file keeps its words. Records lie in order of key, and merging adds the tallies."""

    name: str
    key_types: dict[str, type]
    tallies: tuple[str, ...]
    rows: str
    """The table that holds each record's row, under the same id."""

    @property
    def is_written(self) -> bool:
        return self.name == "written"


WORD_TABLES = {
    "pieces": WordTable("words", {"pieces": bytes}, ("frequency",), "words"),
    "words": WordTable(
        "written", {"word": str, "piece": int}, ("frequency", "capitals"), "windows"
    ),
}
"""By the setting `rows`."""


def column_type(width: int) -> np.dtype:
    return np.dtype("<u2" if width <= 2**16 else "<u4")


def pack(block: Block, width: int) -> tuple[list[bytes], list[bytes]]:
    """Each row's blob of columns, and of counts: their low halves, and the few high halves."""
    columns = _cut(block.columns.astype(column_type(width)), block.indptr)
    counts = _cut(block.values.astype("<u4"), block.indptr)
    if len(large := np.flatnonzero(block.values >= 2**32)):
        rows = np.searchsorted(block.indptr, large, "right") - 1
        highs = np.column_stack([large - block.indptr[rows], block.values[large] >> 32])
        owners, firsts = np.unique(rows, return_index=True)
        blobs = _cut(highs.astype("<u4"), np.r_[firsts, len(rows)])
        for row, blob in zip(owners.tolist(), blobs, strict=True):
            counts[row] += blob
    return columns, counts


def _cut(array: np.ndarray, edges: np.ndarray) -> list[bytes]:
    held, ends = array.tobytes(), (edges * array.itemsize * math.prod(array.shape[1:])).tolist()
    return [held[start:stop] for start, stop in itertools.pairwise(ends)]


def unpack(rows: Sequence[Blobs], width: int, version: int = FORMAT_VERSION) -> Block:
    """Checks all that compiled code relies on, since the file may be a stranger's."""
    kind = column_type(width)
    sizes = np.array([(len(columns), len(counts)) for columns, counts in rows], np.int64)
    sizes = sizes.reshape(-1, 2)
    lengths = sizes[:, 0] // kind.itemsize
    if np.any(sizes[:, 0] % kind.itemsize) or np.any(sizes[:, 1] < 4 * lengths):
        raise ValueError("a row's columns and counts differ in length")
    columns = np.frombuffer(b"".join([row[0] for row in rows]), kind)
    if len(columns) and columns.max() >= width:
        raise ValueError("a column lies outside the vocabulary")
    indptr = np.r_[0, lengths.cumsum()]
    lows = (
        memoryview(row[1])[:size] for row, size in zip(rows, (4 * lengths).tolist(), strict=True)
    )
    counts = np.frombuffer(b"".join(lows), "<u4")
    if long := np.flatnonzero(sizes[:, 1] > 4 * lengths).tolist():
        counts = counts.astype(np.int64)
        for row in long:
            _widen(counts[indptr[row] : indptr[row + 1]], rows[row][1], version)
        if len(counts) and counts.min() < 0:
            raise ValueError("a count is negative")
    return Block(indptr, columns.astype(np.int32), counts)


def _widen(counts: np.ndarray, blob: bytes, version: int) -> None:
    if version == 1:
        counts[:] = np.frombuffer(blob, "<i8").reshape(len(counts))
    else:
        places, highs = np.frombuffer(blob, "<u4", offset=4 * len(counts)).reshape(-1, 2).T
        counts[places] += highs.astype(np.int64) << 32


@contextmanager
def explained(path: Path, problem: str) -> Iterator[None]:
    """Turn the errors of SQLite, and of decoding what it holds, into one that names the file."""
    try:
        yield
    except SatweedieError:
        raise
    except (sqlite3.Error, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise SatweedieError(f"{path}: {problem} ({first_line(error)})") from error
