"""A dump's XML as UTF-8: where it can be cut, and reading it from a place."""

import re
from collections.abc import Iterator

from satweedie.corpus.wiki.multistream import (
    Chunk,
    Place,
    is_bzip2,
    next_stream,
    read_streams,
    read_window,
)
from satweedie.files import decoding
from satweedie.files.decoding import InputFile
from satweedie.files.ranges import FileRange, LinePlace

# Within a page's text, XML must write this with &lt;.
_BEFORE_PAGE = re.compile(rb"(?=<page>)")
# Wikimedia's streams are far shorter. Without a limit, a file of one stream would be read through.
_STREAM_SEARCH_BYTES = 16 * 2**20


class DumpBytes:
    """A dump's XML, read as UTF-8 bytes between two places.

    Any file can be read from a place, but only by decompressing all before it in its stream.
    """

    def __init__(self, file: InputFile) -> None:
        self.file, self.size = file, file.path.stat().st_size
        self._is_plain = FileRange(file).can_seek()
        self._has_streams = is_bzip2(file) and file.is_utf8()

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
        if (stream := next_stream(self.file, offset, stop)) is None:
            return None
        for chunk in read_window(self.file, range(stream, stop)):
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
            yield from read_streams(self.file, start.stream, threads)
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
