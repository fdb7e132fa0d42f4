"""The SQLite schema of a counts file, and errors that name the file."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from satweedie.errors import DamagedFileError, SatweedieError, first_line

FORMAT_VERSION = 3
APPLICATION_ID = int.from_bytes(b"SATW")
META = "key TEXT PRIMARY KEY, value TEXT NOT NULL"
VOCABULARY = "id INTEGER PRIMARY KEY, token TEXT, piece INTEGER, frequency INTEGER"
BLOCKS = "id INTEGER PRIMARY KEY, block BLOB"
"""The columns of the table of words, and of each table of rows."""
WORDS = "words"
DAMAGED = "the counts file is damaged"
UNWRITTEN = "could not be written; if the disk is full, make room and run it again"


def column_names(definition: str) -> list[str]:
    return [column.split()[0] for column in definition.split(",")]


@contextmanager
def explained(path: Path, problem: str) -> Iterator[None]:
    """Turn the errors of SQLite, and of decoding what it holds, into one that names the file."""
    try:
        yield
    except SatweedieError:
        raise
    except (sqlite3.Error, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise error_about(path, problem, error) from error


def error_about(path: Path, problem: str, error: Exception) -> SatweedieError:
    is_full = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
    if is_full or getattr(error, "errno", None) == errno.ENOSPC:
        return SatweedieError(f"{path}: the disk is full; make room and run the same command again")
    message = f"{path}: {problem} ({first_line(error)})"
    return DamagedFileError(message, path) if problem == DAMAGED else SatweedieError(message)
