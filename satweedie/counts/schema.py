"""The layout of a counts file. docs/formats.md describes it."""

import itertools
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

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
LAYOUTS = {1: _VERSION_1, 2: _VERSION_1}
Record = tuple[bytes, bytes]


def column_type(width: int) -> np.dtype:
    return np.dtype("<u2" if width <= 2**16 else "<u4")


def pack(block: Block, width: int) -> list[Record]:
    """Each row as two blobs. Counts take four bytes each, or eight in a row that needs them."""
    columns = block.columns.astype(column_type(width)).tobytes()
    counts = block.values.astype("<u4").tobytes()
    size, edges = column_type(width).itemsize, block.indptr.tolist()
    records = [
        (columns[size * start : size * stop], counts[4 * start : 4 * stop])
        for start, stop in itertools.pairwise(edges)
    ]
    large = np.searchsorted(block.indptr, np.flatnonzero(block.values >= 2**32), "right") - 1
    for row in set(large.tolist()):
        records[row] = (
            records[row][0],
            block.values[edges[row] : edges[row + 1]].astype("<u8").tobytes(),
        )
    return records


def unpack(records: Sequence[Record], width: int) -> Block:
    """Checks all that compiled code relies on, since the file may be a stranger's."""
    kind = column_type(width)
    sizes = np.array([(len(columns), len(counts)) for columns, counts in records], np.int64)
    sizes = sizes.reshape(-1, 2)
    lengths = sizes[:, 0] // kind.itemsize
    short = sizes[:, 1] == 4 * lengths
    if np.any(sizes[:, 0] % kind.itemsize) or not np.all(short | (sizes[:, 1] == 8 * lengths)):
        raise ValueError("a row's columns and counts differ in length")
    columns = np.frombuffer(b"".join([record[0] for record in records]), kind)
    if len(columns) and columns.max() >= width:
        raise ValueError("a column lies outside the vocabulary")
    if short.all():
        counts = np.frombuffer(b"".join([record[1] for record in records]), "<u4")
    else:
        types = np.where(short, "<u4", "<i8")
        counts = np.concatenate(
            [np.frombuffer(r[1], t) for r, t in zip(records, types, strict=True)]
        )
        if counts.min() < 0:
            raise ValueError("a count is negative")
    return Block(np.r_[0, lengths.cumsum()], columns.astype(np.int32), counts)


@contextmanager
def explained(path: Path, problem: str) -> Iterator[None]:
    """Turn the errors of SQLite, and of decoding what it holds, into one that names the file."""
    try:
        yield
    except SatweedieError:
        raise
    except (sqlite3.Error, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise SatweedieError(f"{path}: {problem} ({first_line(error)})") from error
