"""word2vec's text and binary files, and GloVe's text."""

import codecs
import logging
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import CHUNK_BYTES, InputFile
from satweedie.files.limits import MAX_DIMENSION, MAX_MATRIX_SIDE

log = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_HEADER = re.compile(r"(\d{1,18})[ \t]+(\d{1,18})", re.ASCII)
MAX_KEY_BYTES = 65536
# word2vec's tools cut a key at 49 bytes or more, wherever a character ends.
_SHORTEST_CUT_KEY = 49
# GloVe adds this last row, and leaves it out of its header's count.
_GLOVE_UNKNOWN = "<unk>"
_ROWS_AT_ONCE = 1024


def read_word2vec(file: InputFile, limit: int | None = None) -> tuple[list[str], np.ndarray]:
    """Return the keys and their vectors, or the first `limit` of them."""
    return (_read_binary if _is_binary(file.head()) else _read_text)(file, limit)


def write_word2vec(file: BinaryIO, keys: Sequence[str], vectors: np.ndarray, format: str) -> None:
    """Write "word2vec-binary", "word2vec-text", or "glove", which is the text without a header."""
    if format != "glove":
        file.write(b"%d %d\n" % vectors.shape)
    # Nine digits bring a float32 back exactly.
    as_text = b" ".join([b"%.9g"] * vectors.shape[1])
    binary = format == "word2vec-binary"
    for key, vector in zip(keys, vectors.astype("<f4", copy=False), strict=True):
        numbers = vector.tobytes() if binary else as_text % tuple(vector.tolist())
        file.write(key.encode() + b" " + numbers + b"\n")


class KeyDecoder:
    """A decoder of keys, which marks with U+FFFD where one was cut inside its last character."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._cut: list[str] = []
        try:
            self.encoding = codecs.lookup(file.encoding or "utf-8").name
            b"a".decode(self.encoding, "ignore")
        except (LookupError, ValueError) as error:
            raise SatweedieError(f"{file.path}: unknown --encoding {file.encoding!r}") from error

    def decode(self, key: bytes) -> str:
        try:
            return key.decode(self.encoding)
        except UnicodeDecodeError:
            whole = codecs.getincrementaldecoder(self.encoding)().decode(key)
            # In a code page, "café" also ends as a cut character would.
            if whole.isascii() and len(key) < _SHORTEST_CUT_KEY:
                raise
        self._cut.append(whole + "\ufffd")
        return self._cut[-1]

    def report(self) -> None:
        """Warn if any keys were cut."""
        if self._cut:
            log.warning(
                "%s: %d keys are cut inside a character and now end in U+FFFD, such as %s",
                self._file.path,
                len(self._cut),
                quoted(self._cut[0]),
            )


def _is_binary(head: bytes) -> bool:
    header = re.match(rb"\d{1,18} (\d{1,18})\r?\n", head)
    if not header:
        return False
    body = head[header.end() :]
    first = body.split(b"\n")[0].decode("latin-1").split()
    if len(first) > int(header[1]) and all(map(_NUMBER.fullmatch, first[-int(header[1]) :])):
        return False
    text = body[:4096].decode("utf-8", "replace")
    return bool(re.search("[\0-\x08\x0e-\x1f\ufffd]", text.partition(" ")[2]))


def _check_size(file: InputFile, count: int, dim: int) -> None:
    if not 0 < dim <= MAX_DIMENSION:
        raise file.error(1, f"{dim:,} dimensions; vectors have 1 to {MAX_DIMENSION:,} numbers")
    if count > MAX_MATRIX_SIDE:
        raise file.error(1, f"{count:,} vectors is over the limit of {MAX_MATRIX_SIDE:,}")


def _read_binary(file: InputFile, limit: int | None) -> tuple[list[str], np.ndarray]:
    keys, numbers, decoder = list[str](), bytearray(), KeyDecoder(file)
    with file.binary() as stream:
        count, dim = map(int, stream.readline().split())
        _check_size(file, count, dim)
        held, at = b"", 0
        while len(keys) != limit:
            if len(held) - at < MAX_KEY_BYTES + 4 * dim:
                held, at = held[at:] + stream.read(CHUNK_BYTES), 0
            space = held.find(b" ", at, at + MAX_KEY_BYTES)
            if space < 0 or space + 1 + 4 * dim > len(held):
                break
            try:
                keys.append(decoder.decode(held[at:space].lstrip(b"\n")))
            except UnicodeError:
                raise SatweedieError(
                    f"{file.path}: the key of vector {len(keys) + 1} is not text; the file is "
                    "damaged, its header is wrong, or it needs --encoding"
                ) from None
            at = space + 1 + 4 * dim
            numbers += held[space + 1 : at]
    if len(keys) != limit and (len(keys) != count or held[at:].strip()):
        raise SatweedieError(
            f"{file.path}: the header says {count:,} vectors of {dim}, but there are {len(keys):,}"
            + (" and part of another" if held[at:].strip() else "")
        )
    decoder.report()
    return keys, np.frombuffer(numbers, "<f4").reshape(len(keys), dim)


def _read_text(file: InputFile, limit: int | None) -> tuple[list[str], np.ndarray]:
    lines = ((n, kept) for n, line in _text_lines(file) if (kept := line.strip(" \t")))
    first = next(lines, None)
    if first is None:
        return [], np.empty((0, 0), np.float32)
    if header := _HEADER.fullmatch(first[1]):
        count, stated_dim = map(int, header.groups())
        row = next(lines, None)
        found = _count_numbers(row[1]) if row else 0
        # GloVe's -model 0 and 3 write two vectors on a row, under a header that counts one.
        dim = found if found in (2 * stated_dim, 2 * stated_dim + 2) else stated_dim
    else:
        row, count, dim = first, 0, _count_numbers(first[1])
        if not dim:
            raise file.error(first[0], f"expected a key and numbers, found {quoted(first[1])}")
    _check_size(file, count, dim)
    keys, numbers = [], bytearray()
    rows = islice(chain([row] if row else [], lines), limit)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        # A short file is not worth the import.
        usual = _usual_rows(batch, dim) if len(batch) == _ROWS_AT_ONCE else None
        own_keys, vectors = usual or _any_rows(file, batch, dim)
        keys += own_keys
        numbers += vectors.tobytes()
    if header and not (len(keys) == count + 1 and keys[-1] == _GLOVE_UNKNOWN):
        if len(keys) not in (count, limit):
            cause = f"the header says {count:,} vectors, but there are {len(keys):,}"
            raise file.error(first[0], cause)
        if row and dim != stated_dim:
            raise file.error(row[0], f"expected {stated_dim} numbers, found {dim}")
    if not header and len(keys) > 1 and _are_coordinates(keys):
        raise file.error(
            first[0],
            "the rows hold numbers but no key, as those for TensorBoard's projector do; "
            "pass a file in which each row begins with its word",
        )
    return keys, np.frombuffer(numbers, np.float32).reshape(len(keys), dim)


def _usual_rows(lines: list[tuple[int, str]], dim: int) -> tuple[list[str], np.ndarray] | None:
    """Parse the lines, or return None unless single spaces separate all their fields.

    This is several times as fast as `_any_rows`.
    """
    try:
        import pyarrow
        import pyarrow.compute as compute
    except ImportError:
        return None

    keys, _, rests = zip(*(line.partition(" ") for _, line in lines), strict=True)
    try:
        fields = compute.split_pattern(pyarrow.array(rests), " ")
        if "\t" in "".join(keys) or np.any(np.diff(fields.offsets) != dim):
            return None
        numbers = fields.values.cast(pyarrow.float64()).to_numpy()
    except ValueError:
        return None
    with np.errstate(over="ignore"):
        return list(keys), numbers.astype(np.float32).reshape(-1, dim)


def _any_rows(
    file: InputFile, lines: list[tuple[int, str]], dim: int
) -> tuple[list[str], np.ndarray]:
    keys, vectors = [], []
    for number, line in lines:
        fields = _fields(line)
        # A key may hold spaces, as some of GloVe's do, unless that makes the row ambiguous.
        if len(fields) <= dim or (len(fields) > dim + 1 and _NUMBER.fullmatch(fields[-dim - 1])):
            raise file.error(number, f"expected {dim} numbers, found {len(fields) - 1}")
        try:
            with np.errstate(over="ignore"):
                vectors.append(np.array(fields[-dim:], np.float32))
        except ValueError:
            bad = next((f for f in fields[-dim:] if not _NUMBER.fullmatch(f)), line)
            raise file.error(number, f"expected {dim} numbers, found {quoted(bad)}") from None
        keys.append(" ".join(fields[:-dim]))
    return keys, np.array(vectors)


def _are_coordinates(keys: list[str]) -> bool:
    """Tell whether the supposed keys are really the vectors' first numbers.

    Ids may be numbers, but real keys are never all numbers with a negative fraction among them.
    """
    return all(map(_NUMBER.fullmatch, keys)) and any(k[0] == "-" and "." in k for k in keys)


def _text_lines(file: InputFile) -> Iterator[tuple[int, str]]:
    decoder, head = KeyDecoder(file), file.head()
    is_marked = head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if decoder.encoding != "utf-8" or is_marked or b"\0" in head:
        yield from file.lines()
        return
    # Latin-1 hands over every byte as it is, so that a cut key can be told from other damage.
    for number, line in InputFile(file.path, "latin-1").lines():
        if not line.isascii():
            key, space, rest = line.encode("latin-1").partition(b" ")
            try:
                line = decoder.decode(key) + (space + rest).decode()
            except UnicodeError:
                cause = "not valid UTF-8; name its encoding with --encoding (such as cp1252)"
                raise file.error(number, cause) from None
        yield number, line
    decoder.report()


def _count_numbers(line: str) -> int:
    """Return how many numbers end the line, after at least one field of key."""
    numeric = [bool(_NUMBER.fullmatch(field)) for field in _fields(line)[:0:-1]]
    return [*numeric, False].index(False)


def _fields(line: str) -> list[str]:
    """Split a line at spaces and tabs only, since other white space can be part of a key."""
    return list(filter(None, line.replace("\t", " ").split(" ")))
