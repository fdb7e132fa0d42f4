"""Writing a counts file, which appears only once it is whole."""

import json
import operator
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satweedie.counts.schema import (
    APPLICATION_ID,
    FORMAT_VERSION,
    LAYOUTS,
    NEIGHBOUR_WIDTH,
    WORD_TABLES,
    explained,
    pack,
)
from satweedie.counts.vocabulary import Vocabulary
from satweedie.files.outputs import atomic_write
from satweedie.matrices.block import Block
from satweedie.runtime.threads import prefetch

_RECORDS_AT_ONCE = 200


class WordRows(NamedTuple):
    """Some words, in order of key. `keys` and `tallies` follow the columns of a `WordTable`."""

    keys: list[Any]
    tallies: np.ndarray
    block: Block
    neighbours: Block | None = None


def write_counts(
    path: Path,
    meta: dict[str, Any],
    vocabulary: Vocabulary,
    rows: Iterable[Block],
    words: Iterable[WordRows],
) -> None:
    """`rows` follow the vocabulary's order."""
    width, table = len(vocabulary), WORD_TABLES[meta["settings"]["rows"]]
    nonzeros = 0

    def all_records() -> Iterator[tuple[str, list[Any]]]:
        nonlocal nonzeros
        for block in rows:
            nonzeros += len(block.values)
            yield "matrix", pack(block, width)
        for keys, tallies, block, neighbours in words:
            listed = [(*key, *tally) for key, tally in zip(keys, tallies.tolist(), strict=True)]
            if not table.is_written:
                yield table.name, list(map(operator.add, listed, pack(block, width)))
                continue
            nonzeros += len(block.values)
            yield table.name, listed
            yield table.rows, pack(block, width)
            if neighbours:
                yield "neighbours", pack(neighbours, NEIGHBOUR_WIDTH)

    with (
        explained(path, "could not be written; if the disk is full, make room and run it again"),
        atomic_write(path) as temporary,
        closing(sqlite3.connect(temporary)) as database,
    ):
        # The rename at the end is the commit, so SQLite needs no journal of its own.
        for pragma in ("page_size = 32768", "journal_mode = OFF", "synchronous = OFF"):
            database.execute(f"PRAGMA {pragma}")
        for name, columns in LAYOUTS[FORMAT_VERSION].items():
            database.execute(f"CREATE TABLE {name} ({columns})")
        entries = (vocabulary.tokens, vocabulary.pieces.tolist(), vocabulary.frequencies.tolist())
        _insert(database, "vocabulary", list(zip(*entries, strict=True)))
        for name, records in prefetch(all_records(), ahead=4):
            _insert(database, name, records)
        meta = meta | {"nonzeros": nonzeros, "format_version": FORMAT_VERSION}
        database.executemany(
            "INSERT INTO meta VALUES (?, ?)", [(k, json.dumps(meta[k])) for k in meta]
        )
        database.commit()
        # Last of all: a file without this mark did not finish.
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")


def _insert(database: sqlite3.Connection, table: str, records: list[Any]) -> None:
    """Many to a statement: each one lets go of the interpreter, and must wait to regain it."""
    for start in range(0, len(records), _RECORDS_AT_ONCE):
        batch = records[start : start + _RECORDS_AT_ONCE]
        values = ", ".join([f"(NULL{', ?' * len(batch[0])})"] * len(batch))
        database.execute(f"INSERT INTO {table} VALUES {values}", list(chain.from_iterable(batch)))
