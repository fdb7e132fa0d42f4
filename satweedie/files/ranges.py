"""Part of a text file, read from a byte offset."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from satweedie.files import decoding
from satweedie.files.decoding import InputFile

# Lines are looked at through a window, so that one of any length needs no more memory.
_OVERLAP_BYTES = 256


class Spot(NamedTuple):
    """A byte offset at which decoding can start, and its line number within the range."""

    offset: int
    line: int


class FileRange(InputFile):
    """A file's bytes from `start`, which begins a line, to `stop`; by default, all of them.

    Lines are numbered from `start`. Those before it are counted only when a message needs them.
    """

    def __init__(self, file: InputFile, start: int = 0, stop: int | None = None) -> None:
        super().__init__(file.path, file.encoding, file.lenient)
        self._start, self._stop = start, stop
        self.spot = Spot(start, 1)
        """The last spot at or before the current chunk. It stays put if the file cannot seek."""

    def seek(self, spot: Spot) -> None:
        self.spot, self._first_line = spot, spot.line

    def can_seek(self) -> bool:
        """Return whether reading can start at an offset, which needs uncompressed UTF-8."""
        with self.binary() as stream:
            return isinstance(stream, io.BufferedReader) and self.is_utf8()

    def cuts(self, count: int, boundary: re.Pattern[bytes]) -> list[int]:
        """Return up to `count` - 1 offsets, about evenly spaced, each just after a `boundary`."""
        size = self.path.stat().st_size
        with open(self.path, "rb") as raw:
            found = [
                _find_end(raw, boundary, size * part // count, size * (part + 1) // count)
                for part in range(1, count)
            ]
        return sorted({offset for offset in found if offset is not None and offset < size})

    def chunks(self) -> Iterator[str]:
        if not self.can_seek():
            yield from super().chunks()
            return
        with open(self.path, "rb") as raw:
            raw.seek(self.spot.offset)
            decoded = self._decode_all(_read_to(raw, self._stop), "utf-8", not self._start)
            for text, line, waiting in decoded:
                self.bytes_read = raw.tell() - self._start
                yield text
                if waiting is not None:
                    self.spot = Spot(raw.tell() - waiting, line)

    def marked_lines(self, mark: list[int] | None) -> Iterator[tuple[int, str, list[int]]]:
        """Yield each line's number, its text, and a mark from which reading can resume.

        Given such a `mark`, start with its line.
        """
        offset, line_there, first = mark or (*self.spot, 1)
        self.seek(spot := Spot(offset, line_there))
        for number, line in self.lines():
            if number >= first:
                yield number, line, [*spot, number]
            spot = self.spot

    def _line_in_file(self, line: int) -> int:
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        with open(self.path, "rb") as raw:
            before = (data.decode("latin-1") for data in _read_to(raw, self._start))
            return line + sum(newlines.decode(text).count("\n") for text in before)


@dataclass
class LinePlace:
    """A file and line for a message, formatted lazily because that may count earlier lines."""

    file: InputFile
    line: int

    def __str__(self) -> str:
        return str(self.file.error(self.line, "")).removesuffix(": ")


def _read_to(raw: BinaryIO, stop: int | None) -> Iterator[bytes]:
    """Yield chunks of bytes up to the offset `stop`.

    They end at the same offsets wherever reading starts, so they decode the same way.
    """
    while stop is None or raw.tell() < stop:
        size = decoding.CHUNK_BYTES - raw.tell() % decoding.CHUNK_BYTES
        if not (data := raw.read(size if stop is None else min(size, stop - raw.tell()))):
            return
        yield data


def _find_end(raw: BinaryIO, pattern: re.Pattern[bytes], start: int, stop: int) -> int | None:
    raw.seek(start)
    window = b""
    for data in _read_to(raw, stop):
        window = window[-_OVERLAP_BYTES:] + data
        if found := pattern.search(window):
            return raw.tell() - len(window) + found.end()
    return None
