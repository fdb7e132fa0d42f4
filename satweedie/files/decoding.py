"""The one path from a user's file to text: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from satweedie.errors import SatweedieError, first_line
from satweedie.files.limits import MAX_RECORD_CHARACTERS, require_memory
from satweedie.files.signatures import NEVER_TEXT, NOT_PLAIN_TEXT, refuse
from satweedie.runtime.threads import prefetch

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
CHUNK_BYTES = 2**20

_ZSTD_FRAME = b"\x28\xb5\x2f\xfd"
# zstd's own limit, unless it is asked for more; and the most text that one of its bytes can hold.
_ZSTD_USUAL_WINDOW, _ZSTD_BEST_RATIO = 2**27, 2**15


def zstd_module() -> Any:
    """Import zstd, which opening a model must do without."""
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _open_zstd(raw: Any) -> Any:
    """Open a zstd stream with a window of any size that fits in memory. Reddit's have 2 GB."""
    zstd, header = zstd_module(), raw.peek(6)
    if header.startswith(_ZSTD_FRAME) and len(header) > 5:
        is_one_segment = header[4] & 0x20
        if is_one_segment:
            window = zstd.get_frame_info(header).decompressed_size
        else:
            window = 2 ** (10 + (header[5] >> 3)) * (1 + (header[5] & 7) / 8)
        needed = min(window, _ZSTD_BEST_RATIO * os.fstat(raw.fileno()).st_size)
        if needed > _ZSTD_USUAL_WINDOW:
            remedy = "unpack it on a larger machine, with zstd -d --long=31"
            require_memory(needed, f"{raw.name}: decompressing it", remedy)
    limit = zstd.DecompressionParameter.window_log_max
    return zstd.open(raw, options={limit: limit.bounds()[1]})


_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstd,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""")
_PAGE_CHARSET = re.compile(rb"""<meta\s[^<>]{0,100}charset=["']?([\w-]+)""", re.IGNORECASE)
_REMEDY = "name its encoding with --encoding (such as cp1252), or save it as UTF-8"


class InputFile:
    """A user's file, read as text or bytes whatever its compression and encoding.

    With `lenient`, a few undecodable bytes are dropped and reported instead of refused.
    """

    def __init__(self, path: PathLike, encoding: str | None = None, lenient: bool = False) -> None:
        self.path = Path(path)
        self.encoding = encoding
        self.lenient = lenient
        self.bytes_read = 0
        self._first_line = 1
        if not self.path.is_file():
            cause = "is not a regular file" if self.path.exists() else "no such file"
            raise SatweedieError(f"{self.path}: {cause}")

    def error(self, line: int, cause: str) -> SatweedieError:
        """Return an error that names this file and the line, for the caller to raise."""
        return SatweedieError(f"{self.path}, line {self._line_in_file(line)}: {cause}")

    def damaged_archive(self, offset: int, cause: str) -> SatweedieError:
        return SatweedieError(
            f"{self.path}: the archive is truncated or damaged near byte {offset:,} ({cause}); "
            "download or copy it again"
        )

    def _line_in_file(self, line: int) -> int:
        return line

    @contextmanager
    def binary(self) -> Iterator[BinaryIO]:
        """Open the decompressed bytes. The format is told from content, not from the name."""
        with self._opened() as (_, stream):
            yield stream

    @contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, BinaryIO]]:
        """Open the file on disk, and yield it with a stream of its decompressed bytes."""
        with open(self.path, "rb") as raw:
            magic = raw.peek(10)
            opener = next((o for m, o in _DECOMPRESSORS.items() if re.match(m, magic)), None)
            if opener is None:
                yield raw, raw
                return
            of_zstd = [zstd_module().ZstdError] if opener is _open_zstd else []
            try:
                with opener(raw) as stream:
                    yield raw, stream
            except (EOFError, OSError, zlib.error, lzma.LZMAError, *of_zstd) as error:
                raise self.damaged_archive(raw.tell(), first_line(error)) from error

    def head(self, size: int = 65536) -> bytes:
        """Return the first `size` bytes, decompressed."""
        with self.binary() as stream:
            return stream.read(size)

    def is_utf8(self) -> bool:
        encoding = self._detect_encoding(self.head(CHUNK_BYTES))
        return codecs.lookup(encoding).name in ("utf-8", "utf-8-sig")

    def text_head(self) -> str:
        """Return the first 64 KB as text, without undecodable bytes. Line ends are unchanged."""
        head = self.head(CHUNK_BYTES)
        return head[:65536].decode(self._detect_encoding(head), "ignore").lstrip("\ufeff")

    def chunks(self) -> Iterator[str]:
        """Yield the text in chunks of bounded size, with every line end as a line feed."""
        with self._opened() as (raw, stream):
            head = stream.read(CHUNK_BYTES)
            encoding = self._detect_encoding(head)
            # Decompressing releases the GIL, so a thread of its own does it for free.
            with closing(prefetch(iter(lambda: stream.read(CHUNK_BYTES), b""), ahead=4)) as later:
                for text, _, _ in self._decode_all(chain([head], later), encoding):
                    self.bytes_read = raw.tell()
                    yield text

    def _decode_all(
        self, chunks: Iterable[bytes], encoding: str, opens_file: bool = True
    ) -> Iterator[tuple[str, int, int | None]]:
        """Yield each chunk's text, the line it ends on, and how many bytes await the next chunk.

        That number is None while a carriage return waits too.
        """
        decoder = codecs.getincrementaldecoder(encoding)()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        line, first_bad_line, bad_places = self._first_line, 0, 0
        for data in chain(filter(None, chunks), [b""]):
            text, bad, lines_before = self._decode(decoder, data)
            if bad and not self.lenient:
                raise self.error(line + lines_before, f"not valid {encoding}; {_REMEDY}")
            if bad and not bad_places:
                first_bad_line = line + lines_before
            bad_places += bad
            if "\r" in text or newlines.getstate()[1]:
                text = newlines.decode(text, final=not data)
            if opens_file and line == 1:
                text = text.lstrip("\ufeff")
            line += text.count("\n")
            yield text, line, None if newlines.getstate()[1] else len(decoder.getstate()[0])
        if bad_places:
            log.warning(
                "%s: skipped bytes that are not valid %s in %d places, first on line %d; "
                "if the file is in another encoding, name it with --encoding",
                self.path,
                encoding,
                bad_places,
                self._line_in_file(first_bad_line),
            )

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line's number and its text, without the line end."""
        number, unfinished = self._first_line - 1, ""
        for chunk in self.chunks():
            *whole, unfinished = (unfinished + chunk).split("\n")
            yield from enumerate(whole, number + 1)
            number += len(whole)
            if len(unfinished) > MAX_RECORD_CHARACTERS:
                raise self.error(number + 1, f"over {MAX_RECORD_CHARACTERS:,} characters long")
        if unfinished:
            yield number + 1, unfinished

    def text(self, limit: int) -> str:
        """Return the whole text, or raise if it has over `limit` characters."""
        parts, size = [], 0
        for chunk in self.chunks():
            parts.append(chunk)
            size += len(chunk)
            if size > limit:
                raise SatweedieError(f"{self.path}: over the limit of {limit:,} characters")
        return "".join(parts)

    def _decode(self, decoder: codecs.IncrementalDecoder, data: bytes) -> tuple[str, int, int]:
        """Return the text, its number of undecodable places, and the lines before the first."""
        state = decoder.getstate()
        try:
            return decoder.decode(data, final=not data), 0, 0
        except UnicodeDecodeError:
            decoder.setstate(state)
            decoder.errors = "replace"
            parts = re.split("\ufffd+", decoder.decode(data, final=not data))
            decoder.errors = "strict"
            return "".join(parts), len(parts) - 1, parts[0].count("\n")
        except UnicodeError as error:
            raise SatweedieError(f"{self.path}: {first_line(error)}; {_REMEDY}") from error

    def _detect_encoding(self, head: bytes) -> str:
        refuse(NEVER_TEXT, head, self.path)
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if head.startswith(mark):
                return encoding
        declared = _DECLARED_ENCODING.match(head)
        named = self.encoding or (declared[1].decode() if declared else None)
        if named:
            try:
                b"a".decode(named, "ignore")
            except (LookupError, ValueError) as error:
                raise SatweedieError(f"{self.path}: unknown --encoding {named!r}") from error
            if self.encoding or not named.lower().startswith("utf"):
                return named
        try:
            self._require_utf8(head)
        except SatweedieError:
            refuse(NOT_PLAIN_TEXT, head, self.path)
            if charset := _charset_of_page(head):
                return charset
            raise
        return "utf-8"

    def _require_utf8(self, head: bytes) -> None:
        even, odd = (head[0::2].count(0), head[1::2].count(0)) if 0 in head else (0, 0)
        if max(even, odd) > max(len(head) / 16, 8 * min(even, odd), 3):
            guess = "utf-16-le" if odd > even else "utf-16-be"
            raise SatweedieError(f"{self.path}: looks like UTF-16; pass --encoding {guess}")
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError as error:
            text = head.decode("utf-8", "surrogateescape")
            # A code page fails at most of its accents; stray bytes are rare among good text.
            bad = len(re.findall("(?<![\udcfe\udcff])[\udc80-\udcfd]+", text))
            good = len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text))
            if bad > max(good, len(head) / 2000):
                line = head.count(b"\n", 0, error.start) + 1
                raise self.error(line, f"not valid UTF-8; {_REMEDY}") from error


def _charset_of_page(head: bytes) -> str | None:
    """Return the encoding other than Unicode's that a web page declares, if it does."""
    if not (head.lstrip().startswith(b"<") and (declared := _PAGE_CHARSET.search(head[:4096]))):
        return None
    try:
        b"a".decode(name := codecs.lookup(declared[1].decode()).name, "ignore")
    except (LookupError, ValueError):
        return None
    # Browsers read Latin-1 as Windows does.
    return None if name.startswith("utf") else "cp1252" if name == "iso8859-1" else name
