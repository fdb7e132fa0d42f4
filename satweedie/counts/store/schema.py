"""The form of a counts file: its SQLite schema, its compressed frames, and errors that name it."""

import errno
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from satweedie.errors import DamagedFileError, SatweedieError, first_line
from satweedie.files.decoding import zstd_module

zstd = zstd_module()

FORMAT_VERSION = 3
APPLICATION_ID = int.from_bytes(b"SATW")
META = "key TEXT PRIMARY KEY, value TEXT NOT NULL"
VOCABULARY = "id INTEGER PRIMARY KEY, token TEXT, piece INTEGER, frequency INTEGER"
BLOCKS = "id INTEGER PRIMARY KEY, block BLOB"
"""The columns of the table of words, and of each table of rows."""
WORDS = "words"
DAMAGED = "the counts file is damaged"
UNWRITTEN = "could not be written; if the disk is full, make room and run it again"

_WINDOW_LOG = 17
_DESCRIPTOR, _HAS_CHECKSUM = 4, 0b100
_COMPRESSION: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.checksum_flag: 1,
    zstd.CompressionParameter.window_log: _WINDOW_LOG,
    # Repeats are rare in counts, so the search for them is kept small. The gain is Huffman's.
    zstd.CompressionParameter.hash_log: 8,
    zstd.CompressionParameter.min_match: 7,
}
_DECOMPRESSION: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _WINDOW_LOG}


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


class _Compressors(threading.local):
    def __init__(self) -> None:
        self.own = zstd.ZstdCompressor(options=_COMPRESSION)


_compressors = _Compressors()


def compressed(sections: Sequence[Any]) -> bytes:
    """Compress the sections into one frame, in which each gets a Huffman code of its own."""
    compressor = _compressors.own
    try:
        parts = [compressor.compress(section, compressor.FLUSH_BLOCK) for section in sections[:-1]]
        return b"".join([*parts, compressor.compress(sections[-1], compressor.FLUSH_FRAME)])
    except BaseException:
        # Or the thread's next frame would go on from this one.
        _compressors.own = zstd.ZstdCompressor(options=_COMPRESSION)
        raise


def decompressed(frame: bytes | memoryview, most_bytes: int) -> bytes:
    """Decompress a frame.

    Raises ValueError unless it is whole, true to its checksum, and holds at most `most_bytes`.
    """
    decompressor = zstd.ZstdDecompressor(options=_DECOMPRESSION)
    try:
        data = decompressor.decompress(frame, most_bytes + 1)
    except zstd.ZstdError as error:
        raise ValueError(f"a block is corrupt: {str(error).rpartition(': ')[2]}") from error
    if len(data) > most_bytes:
        raise ValueError("a block is larger than its rows could be")
    if not decompressor.eof:
        raise ValueError("a block is cut short")
    if decompressor.unused_data or not frame[_DESCRIPTOR] & _HAS_CHECKSUM:
        raise ValueError("a block is corrupt: it does not end in its checksum")
    return data
