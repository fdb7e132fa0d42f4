"""A bzip2 file of many streams, each of which can be found and decompressed without the others."""

import bz2
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO, NamedTuple

from satweedie.errors import first_line
from satweedie.files import decoding
from satweedie.files.decoding import InputFile
from satweedie.runtime.threads import threaded_map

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


def is_bzip2(file: InputFile) -> bool:
    return next_stream(file, 0, 1) == 0


def next_stream(file: InputFile, start: int, stop: int) -> int | None:
    """Return the first offset from `start`, and before `stop`, where a stream begins, or None."""
    with open(file.path, "rb") as raw:
        for offset in range(start, stop, decoding.CHUNK_BYTES):
            raw.seek(offset)
            size = min(decoding.CHUNK_BYTES, stop - offset) + _STREAM_START_BYTES - 1
            if found := _STREAM_START.search(raw.read(size)):
                return offset + found.start()
    return None


def read_streams(file: InputFile, start: int, threads: int) -> Iterator[Chunk]:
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
    for chunk in chain.from_iterable(threaded_map(partial(_begin_window, file), windows, threads)):
        if chunk.place.stream not in (stream, read_to):
            raise file.damaged_archive(read_to, "no stream begins there")
        stream, read_to = chunk.place.stream, chunk.read_to
        yield chunk


def _begin_window(file: InputFile, window: range) -> Iterator[Chunk]:
    chunks, ready, size = read_window(file, window), [], 0
    for chunk in chunks:
        ready.append(chunk)
        size += len(chunk.data)
        if size >= _CHUNKS_AHEAD * decoding.CHUNK_BYTES:
            break
    return chain(ready, chunks)


def read_window(file: InputFile, window: range) -> Iterator[Chunk]:
    """Decompress the whole of each stream that begins in the byte range `window`."""
    offset = window.start
    with open(file.path, "rb") as raw:
        while (stream := next_stream(file, offset, window.stop)) is not None:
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
