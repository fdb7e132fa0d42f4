"""Writing a counts file, which appears only once it is whole."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from satweedie.counts.schema import APPLICATION_ID, FORMAT_VERSION, LAYOUTS, explained, pack
from satweedie.counts.vocabulary import Vocabulary
from satweedie.files.outputs import atomic_write
from satweedie.matrices.block import Block

WordRows = tuple[list[bytes], list[int], Block]
"""Words, as the bytes of their piece ids; their frequencies; and their rows."""


def write_counts(
    path: Path,
    meta: dict[str, Any],
    vocabulary: Vocabulary,
    rows: Iterable[Block],
    words: Iterable[WordRows],
) -> None:
    """`rows` follow the vocabulary's order, and `words` the order of their bytes."""
    width = len(vocabulary)
    with (
        explained(path, "could not be written; if the disk is full, make room and run it again"),
        atomic_write(path) as temporary,
        closing(sqlite3.connect(temporary)) as database,
    ):
        # The rename at the end is the commit, so SQLite needs no journal of its own.
        for pragma in ("page_size = 32768", "journal_mode = OFF", "synchronous = OFF"):
            database.execute(f"PRAGMA {pragma}")
        for table, columns in LAYOUTS[FORMAT_VERSION].items():
            database.execute(f"CREATE TABLE {table} ({columns})")
        entries = (vocabulary.tokens, vocabulary.pieces.tolist(), vocabulary.frequencies.tolist())
        database.executemany(
            "INSERT INTO vocabulary VALUES (NULL, ?, ?, ?)", zip(*entries, strict=True)
        )
        nonzeros = 0
        for block in rows:
            database.executemany("INSERT INTO matrix VALUES (NULL, ?, ?)", pack(block, width))
            nonzeros += len(block.values)
        for keys, frequencies, block in words:
            records = zip(keys, frequencies, *zip(*pack(block, width), strict=True), strict=True)
            database.executemany("INSERT INTO words VALUES (NULL, ?, ?, ?, ?)", records)
        meta = meta | {"nonzeros": nonzeros, "format_version": FORMAT_VERSION}
        database.executemany(
            "INSERT INTO meta VALUES (?, ?)", [(k, json.dumps(meta[k])) for k in meta]
        )
        database.commit()
        # Last of all: a file without this mark did not finish.
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
