"""A dump's XML as UTF-8: where it can be cut, and reading it from a place.

A bzip2 dump may have many streams, each of which can be found and decompressed without the others.
"""

import bz2
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO, NamedTuple

from satweedie.errors import first_line
from satweedie.files import decoding
from satweedie.files.decoding import InputFile
from satweedie.files.ranges import FileRange, LinePlace
from satweedie.runtime.threads import threaded_map

# Within a page's text, XML must write this with &lt;.
_BEFORE_PAGE = re.compile(rb"(?=<page>)")
# Wikimedia's streams are far shorter. Without a limit, a file of one stream would be read through.
_STREAM_SEARCH_BYTES = 16 * 2**20
# A stream's header and then that of a block or of its end: too long to occur by chance.
_STREAM_START = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)")
_STREAM_START_BYTES = 10
# A thread stops here and leaves the rest to the reader, so one long stream needs no more memory.
_CHUNKS_AHEAD = 8


class Place(NamedTuple):
    """A position in a dump's XML."""

    stream: int = 0
    """Where in the file a bzip2 stream begins. Any other file is one stream."""
    byte: int = 0
    """The offset within that stream once it is decompressed."""

    def after(self, size: int) -> "Place":
        return Place(self.stream, self.byte + size)


class Chunk(NamedTuple):
    """Some decompressed bytes, with the place at which they begin."""

    place: Place
    data: bytes
    read_to: int
    """How far the file on disk has been read."""


class DumpBytes:
    """A dump's XML, read as UTF-8 bytes between two places.

    Any file can be read from a place, but only by decompressing all before it in its stream.
    """

    def __init__(self, file: InputFile) -> None:
        self.file, self.size = file, file.path.stat().st_size
        self._is_plain = FileRange(file).can_seek()
        self._has_streams = _next_stream(file, 0, 1) == 0 and file.is_utf8()

    def offset(self, place: Place) -> int:
        """Return the offset in the file at which reading from `place` begins."""
        return place.byte if self._is_plain else place.stream

    def cuts(self, count: int) -> list[Place]:
        """Return up to `count` - 1 places, about evenly spaced, at each of which a page begins."""
        if self._is_plain:
            return [Place(0, byte) for byte in FileRange(self.file).cuts(count, _BEFORE_PAGE)]
        if not self._has_streams:
            return []
        found = (self._page_after(max(1, self.size * part // count)) for part in range(1, count))
        return sorted({place for place in found if place})

    def _page_after(self, offset: int) -> Place | None:
        stop = min(self.size, offset + _STREAM_SEARCH_BYTES)
        if (stream := _next_stream(self.file, offset, stop)) is None:
            return None
        for chunk in _read_window(self.file, range(stream, stop)):
            if found := _BEFORE_PAGE.search(chunk.data):
                return chunk.place.after(found.start())
        return None

    def where(self, start: Place, line: int, read_to: int) -> str:
        """Name a line, counted from `start`, for a message.

        If its number in the file cannot be known, name the byte `read_to` instead.
        """
        if self._is_plain or start == Place():
            return str(LinePlace(FileRange(self.file, start.byte), line))
        return f"{self.file.path}, before byte {read_to:,}"

    def between(self, start: Place, stop: Place | None, threads: int) -> Iterator[Chunk]:
        for place, data, read_to in self._chunks_from(start, threads):
            is_last = stop is not None and place.after(len(data)) >= stop
            if stop and is_last:
                data = data[: stop.byte - place.byte]
            passed = max(0, start.byte - place.byte) if place.stream == start.stream else 0
            if passed < len(data):
                yield Chunk(place.after(passed), data[passed:], read_to)
            if is_last:
                return
        if stop:
            raise self.file.damaged_archive(self.size, "it ends too soon")

    def _chunks_from(self, start: Place, threads: int) -> Iterator[Chunk]:
        if self._has_streams:
            yield from _read_streams(self.file, start.stream, threads)
        elif self._is_plain:
            with open(self.file.path, "rb") as raw:
                raw.seek(start.byte)
                while data := raw.read(decoding.CHUNK_BYTES):
                    yield Chunk(Place(0, raw.tell() - len(data)), data, raw.tell())
        else:
            file, place = FileRange(self.file), Place()
            for data in map(str.encode, file.chunks()):
                yield Chunk(place, data, file.bytes_read)
                place = place.after(len(data))


def _next_stream(file: InputFile, start: int, stop: int) -> int | None:
    """Return the first offset from `start`, and before `stop`, where a stream begins, or None."""
    with open(file.path, "rb") as raw:
        for offset in range(start, stop, decoding.CHUNK_BYTES):
            raw.seek(offset)
            size = min(decoding.CHUNK_BYTES, stop - offset) + _STREAM_START_BYTES - 1
            if found := _STREAM_START.search(raw.read(size)):
                return offset + found.start()
    return None


def _read_streams(file: InputFile, start: int, threads: int) -> Iterator[Chunk]:
    """Decompress the stream at `start` and all that follow, and yield their chunks in order.

    Each thread takes the streams that begin in one window, which is a range of the file's bytes.
    """
    stream, read_to = None, start
    width = decoding.CHUNK_BYTES // 4
    windows = (
        range(offset, offset + width)
        for offset in range(start, file.path.stat().st_size, width)
        if offset + width > read_to
    )
    begun = threaded_map(partial(_begin_window, file), windows, threads, starts_slowly=True)
    for chunk in chain.from_iterable(begun):
        if chunk.place.stream not in (stream, read_to):
            raise file.damaged_archive(read_to, "no stream begins there")
        stream, read_to = chunk.place.stream, chunk.read_to
        yield chunk


def _begin_window(file: InputFile, window: range) -> Iterator[Chunk]:
    chunks, ready, size = _read_window(file, window), [], 0
    for chunk in chunks:
        ready.append(chunk)
        size += len(chunk.data)
        if size >= _CHUNKS_AHEAD * decoding.CHUNK_BYTES:
            break
    return chain(ready, chunks)


def _read_window(file: InputFile, window: range) -> Iterator[Chunk]:
    """Decompress the whole of each stream that begins in the byte range `window`."""
    offset = window.start
    with open(file.path, "rb") as raw:
        while (stream := _next_stream(file, offset, window.stop)) is not None:
            for chunk in _read_stream(file, raw, stream):
                offset = chunk.read_to
                yield chunk


def _read_stream(file: InputFile, raw: BinaryIO, offset: int) -> Iterator[Chunk]:
    """Yield one stream in at least one chunk. The last one's `read_to` is exactly its end."""
    decompressor, place = bz2.BZ2Decompressor(), Place(offset)
    raw.seek(offset)
    while not decompressor.eof:
        compressed = b""
        if decompressor.needs_input and not (compressed := raw.read(decoding.CHUNK_BYTES // 2)):
            raise file.damaged_archive(raw.tell(), "it ends within a stream")
        try:
            data = decompressor.decompress(compressed, decoding.CHUNK_BYTES)
        except OSError as error:
            raise file.damaged_archive(
                max(offset, raw.tell() - len(compressed)), first_line(error)
            ) from error
        yield Chunk(place, data, raw.tell() - len(decompressor.unused_data))
        place = place.after(len(data))
