"""Vector files: word2vec text and binary, GloVe text, and gensim's own, told from content."""

import re
from itertools import chain

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import CHUNK_BYTES, InputFile, PathLike
from satweedie.files.limits import MAX_DIMENSION, MAX_MATRIX_SIDE
from satweedie.vectors.gensim_files import read_gensim

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I | re.A)
_HEADER = re.compile(r"(\d{1,18})[ \t]+(\d{1,18})", re.ASCII)
_MAX_KEY_BYTES = 65536


def read_vectors(path: PathLike, encoding: str | None = None) -> tuple[list[str], np.ndarray]:
    file = InputFile(path, encoding)
    head = file.head()
    if re.match(rb"\x80[\x02-\x05]", head):
        keys, vectors = read_gensim(file)
    elif head.startswith(b"\xba\x16\x4f\x2f"):
        raise SatweedieError(f"{path}: a fastText model; pass the .vec file that comes with it")
    elif _is_binary(head):
        keys, vectors = _read_binary(file)
    else:
        keys, vectors = _read_text(file)
    if not keys:
        raise SatweedieError(f"{path}: holds no vectors")
    first_seen: dict[str, int] = {}
    for number, key in enumerate(keys, 1):
        if first_seen.setdefault(key, number) != number:
            raise SatweedieError(
                f"{path}: duplicate key {quoted(key)}, in vectors {first_seen[key]} and {number}"
            )
    for bad in np.flatnonzero(~np.isfinite(vectors).all(1)):
        raise SatweedieError(f"{path}: vector {bad + 1}, {quoted(keys[bad])}, has NaN or infinity")
    return keys, vectors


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


def _read_binary(file: InputFile) -> tuple[list[str], np.ndarray]:
    keys, numbers = [], bytearray()
    with file.binary() as stream:
        count, dim = map(int, stream.readline().split())
        _check_size(file, count, dim)
        held, at = b"", 0
        while True:
            if len(held) - at < _MAX_KEY_BYTES + 4 * dim:
                held, at = held[at:] + stream.read(CHUNK_BYTES), 0
            space = held.find(b" ", at, at + _MAX_KEY_BYTES)
            if space < 0 or space + 1 + 4 * dim > len(held):
                break
            try:
                keys.append(held[at:space].lstrip(b"\n").decode(file.encoding or "utf-8"))
            except UnicodeError:
                raise SatweedieError(
                    f"{file.path}: the key of vector {len(keys) + 1} is not text; the file is "
                    "damaged, its header is wrong, or it needs --encoding"
                ) from None
            at = space + 1 + 4 * dim
            numbers += held[space + 1 : at]
    if len(keys) != count or held[at:].strip():
        raise SatweedieError(
            f"{file.path}: the header says {count:,} vectors of {dim}, but there are {len(keys):,}"
            + (" and part of another" if held[at:].strip() else "")
        )
    return keys, np.frombuffer(numbers, "<f4").reshape(count, dim)


def _read_text(file: InputFile) -> tuple[list[str], np.ndarray]:
    lines = ((n, kept) for n, line in file.lines() if (kept := line.strip(" \t")))
    first = next(lines, None)
    if first is None:
        return [], np.empty((0, 0), np.float32)
    if header := _HEADER.fullmatch(first[1]):
        count, dim = map(int, header.groups())
    else:
        numeric = [bool(_NUMBER.fullmatch(field)) for field in _fields(first[1])[:0:-1]]
        count, dim = 0, [*numeric, False].index(False)
        if not dim:
            raise file.error(first[0], f"expected a key and numbers, found {quoted(first[1])}")
        lines = (line for line in chain([first], lines))
    _check_size(file, count, dim)
    keys, numbers = [], bytearray()
    for number, line in lines:
        fields = _fields(line)
        # A key may hold spaces, as some of GloVe's do, unless that makes the row ambiguous.
        if len(fields) <= dim or (len(fields) > dim + 1 and _NUMBER.fullmatch(fields[-dim - 1])):
            raise file.error(number, f"expected {dim} numbers, found {len(fields) - 1}")
        try:
            with np.errstate(over="ignore"):
                numbers += np.array(fields[-dim:], np.float32).tobytes()
        except ValueError:
            bad = next((f for f in fields[-dim:] if not _NUMBER.fullmatch(f)), line)
            raise file.error(number, f"expected {dim} numbers, found {quoted(bad)}") from None
        keys.append(" ".join(fields[:-dim]))
    if header and len(keys) != count:
        raise file.error(
            first[0], f"the header says {count:,} vectors, but there are {len(keys):,}"
        )
    return keys, np.frombuffer(numbers, np.float32).reshape(len(keys), dim)


def _fields(line: str) -> list[str]:
    """Only spaces and tabs separate: other white space can be part of a key."""
    return list(filter(None, line.replace("\t", " ").split(" ")))
