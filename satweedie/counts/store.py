"""Reading a counts file."""

import json
import os
import sqlite3
import threading
import weakref
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self
from urllib.parse import quote

import numpy as np

from satweedie.corpus.wordpiece import WordPiece
from satweedie.counts.schema import (
    APPLICATION_ID,
    FORMAT_VERSION,
    LAYOUTS,
    Record,
    explained,
    unpack,
)
from satweedie.counts.vocabulary import Vocabulary
from satweedie.errors import SatweedieError
from satweedie.files.decoding import InputFile, PathLike
from satweedie.files.limits import MAX_VOCABULARY
from satweedie.files.versions import require_known_version
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import TRANSFORMS
from satweedie.settings.history import ADDED_TO_COUNTS

SQLITE_SIGNATURE = b"SQLite format 3\0"
_DAMAGED = "the counts file is damaged"


def is_sqlite(path: PathLike) -> bool:
    return InputFile(path).head(16) == SQLITE_SIGNATURE


def read_only_address(path: PurePath) -> str:
    """SQLite refuses a host in an address, so a Windows network path goes in after an empty one."""
    absolute = path.as_posix() if path.as_posix().startswith("/") else "/" + path.as_posix()
    return f"file://{quote(os.fsencode(absolute), safe='/:')}?mode=ro&immutable=1"


class WordList(NamedTuple):
    """Words of several pieces, most frequent first."""

    rows: list[int]
    pieces: list[list[int]]
    frequencies: list[int]


class Store:
    """All that a file holds, in integer units. Threads may share one.

    `width` is how many pieces reach the minimum count. They lead the vocabulary.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        if not is_sqlite(self.path):
            raise SatweedieError(f"{self.path}: not a counts file; `satweedie count` makes one")
        self._lock = threading.Lock()
        with explained(self.path, _DAMAGED):
            address = read_only_address(self.path.resolve())
            self._database = sqlite3.connect(address, uri=True, check_same_thread=False)
            self.close = weakref.finalize(self, self._database.close)
            self.version = self._checked_version()
            self.meta = {k: json.loads(v) for k, v in self._query("SELECT key, value FROM meta")}
            self.settings, self.scale = (
                ADDED_TO_COUNTS | dict(self.meta["settings"]),
                int(self.meta["scale"]),
            )
            self.nonzeros, self._tokenizer = int(self.meta["nonzeros"]), str(self.meta["tokenizer"])
            self.vocabulary = self._read_vocabulary()
            min_count = int(self.settings["min_count"])
            self.width = int(np.sum(self.vocabulary.frequencies >= min_count))
            if self.scale < 1 or self.settings["window"] < 1:
                raise ValueError("its window is not positive")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def wordpiece(self) -> WordPiece:
        wordpiece = WordPiece(self._tokenizer, self.path)
        known = [wordpiece.ids.get(token) for token in self.vocabulary.tokens]
        if known != self.vocabulary.pieces.tolist():
            raise SatweedieError(f"{self.path}: {_DAMAGED} (vocabulary and tokenizer disagree)")
        return wordpiece

    def read_range(self, start: int, stop: int) -> Block:
        query = "SELECT columns, counts FROM matrix WHERE id > ? AND id <= ? ORDER BY id"
        return self._block(self._query(query, start, stop), stop - start)

    def read_rows(self, table: str, rows: Sequence[int]) -> Block:
        query = (
            f"SELECT columns, counts FROM json_each(?) AS wanted CROSS JOIN {table} AS held "
            "ON held.id = wanted.value + 1"
        )
        return self._block(self._query(query, json.dumps(list(rows))), len(rows))

    def frequent_words(self, min_count: int, limit: int) -> WordList:
        query = (
            "SELECT id - 1, pieces, frequency FROM words WHERE frequency >= ? "
            "ORDER BY frequency DESC, id LIMIT ?"
        )
        with explained(self.path, _DAMAGED):
            found = self._query(query, min_count, limit)
            pieces = [np.frombuffer(key, "<u4").tolist() for _, key, _ in found]
            known = set(self.vocabulary.pieces.tolist())
            if not all(word and known.issuperset(word) for word in pieces):
                raise ValueError("a word has a piece outside the vocabulary")
            return WordList([row for row, _, _ in found], pieces, [int(n) for _, _, n in found])

    def all_words(self) -> Iterator[tuple[bytes, int, int]]:
        """Key, frequency and row of every word, in order of key."""
        query = "SELECT pieces, frequency, id - 1 FROM words WHERE id > ? ORDER BY id LIMIT 4096"
        after = 0
        while found := self._query(query, after):
            if not all(type(key) is bytes and type(count) is int for key, count, _ in found):
                raise SatweedieError(f"{self.path}: {_DAMAGED} (a word has no pieces or count)")
            yield from found
            after = found[-1][2] + 1

    def weighted(self, block: Block, transform: str, dtype: type) -> Block:
        """From integer units to what is fitted, without the tokens below the minimum count."""
        block = block.narrowed(self.width)
        values: np.ndarray = np.divide(block.values, self.scale, dtype=dtype)
        return block._replace(values=TRANSFORMS[transform](values))

    def _query(self, query: str, *arguments: Any) -> list[Any]:
        with self._lock, explained(self.path, _DAMAGED):
            return self._database.execute(query, arguments).fetchall()

    def _block(self, records: list[Record], expected: int) -> Block:
        with explained(self.path, _DAMAGED):
            if len(records) != expected:
                raise ValueError("rows are missing")
            return unpack(records, len(self.vocabulary))

    def _checked_version(self) -> int:
        self._query("PRAGMA trusted_schema = OFF")
        if self._query("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise SatweedieError(f"{self.path}: not a finished satweedie counts file")
        self._require_plain_table("meta", ["key", "value"])
        [(stated,)] = self._query("SELECT value FROM meta WHERE key = 'format_version'")
        version = require_known_version(json.loads(stated), FORMAT_VERSION, self.path)
        for table, columns in LAYOUTS[version].items():
            self._require_plain_table(table, [column.split()[0] for column in columns.split(",")])
        return version

    def _require_plain_table(self, table: str, columns: list[str]) -> None:
        """A view, a virtual table or a computed column would run a stranger's SQL."""
        query = "SELECT type, rootpage > 0 FROM sqlite_master WHERE name = ? COLLATE NOCASE"
        if self._query(query, table) == [("table", 1)]:
            described = self._query(f"PRAGMA table_xinfo({table})")
            stored = {name for _, name, *_, computed in described if not computed}
            if stored.issuperset(columns):
                return
        raise ValueError(f"its {table} table is not as expected")

    def _read_vocabulary(self) -> Vocabulary:
        query = "SELECT token, piece, frequency FROM vocabulary ORDER BY id LIMIT ?"
        entries = self._query(query, MAX_VOCABULARY)
        pieces, frequencies = np.array([entry[1:] for entry in entries], np.int64).reshape(-1, 2).T
        return Vocabulary([str(entry[0]) for entry in entries], pieces, frequencies)
