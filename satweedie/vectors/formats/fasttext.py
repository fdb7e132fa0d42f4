"""fastText's .bin models, which give any word a vector from its character n-grams.

gensim's loader is not used: it never returns from a file that is cut inside its vocabulary.
"""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import scipy

from satweedie.errors import SatweedieError
from satweedie.files.decoding import CHUNK_BYTES, InputFile
from satweedie.files.limits import MAX_DIMENSION, MAX_MATRIX_SIDE, require_memory
from satweedie.vectors.formats.word2vec import MAX_KEY_BYTES, KeyDecoder

_MAGIC = b"\xba\x16\x4f\x2f"
_VERSIONS = (11, 12)
# The options of training, then the sizes of the dictionary. An x skips a byte.
_HEADER = struct.Struct("<4x ii 24x iiii 12x ii 12x q")
_AFTER_A_KEY = struct.Struct("<qb")
_MATRIX_HEADER = struct.Struct("<?qq")
_SUPERVISED = 3
LINE_END = "</s>"
"""fastText's word for the end of a line. fastText gives it no n-grams, though gensim does."""
# fastText takes letters apart as in UTF-8, whatever the encoding of its text was.
_LETTER = re.compile(rb"[^\x80-\xbf][\x80-\xbf]*")
_LONGEST_NGRAM = 1000
_WORDS_AT_ONCE = 2**16


class _Header(NamedTuple):
    version: int
    dim: int
    model: int
    buckets: int
    shortest: int
    longest: int
    entries: int
    words: int
    pruned: int


@dataclass(frozen=True)
class CharNgrams:
    """A fastText model's vectors for character n-grams.

    `vectors[k]` serves every n-gram of `shortest` to `longest` letters that hashes to k.
    """

    vectors: np.ndarray
    shortest: int
    longest: int
    encoding: str

    def sums(self, words: Sequence[bytes]) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of each word's n-gram vectors, and their number with shape (words, 1)."""
        from gensim.models.fasttext import ft_hash_bytes, ft_ngram_hashes

        def buckets_of(word: bytes) -> list[int]:
            try:
                return ft_ngram_hashes(word.decode(), self.shortest, self.longest, buckets)
            except UnicodeDecodeError:
                return [ft_hash_bytes(ngram) % buckets for ngram in self._ngrams_of(word)]

        buckets, line_end = len(self.vectors), LINE_END.encode()
        ngrams = [
            buckets_of(w) if self.longest and buckets and w != line_end else [] for w in words
        ]
        counts = np.array(list(map(len, ngrams)), np.int64)
        places = np.fromiter(chain.from_iterable(ngrams), np.int64)
        members = np.ones(len(places), np.float32), places, np.r_[0, counts.cumsum()]
        design = scipy.sparse.csr_matrix(members, (len(words), buckets))
        return design @ self.vectors, counts[:, None]

    def _ngrams_of(self, word: bytes) -> list[bytes]:
        """Return the n-grams of a word that is not UTF-8. A lone "<" or ">" around it is none."""
        letters = _LETTER.findall(b"<" + word + b">")
        return [
            b"".join(letters[start : start + length])
            for length in range(max(self.shortest, 1), self.longest + 1)
            for start in range(length == 1, len(letters) - length + (length > 1))
        ]


def is_fasttext(file: InputFile) -> bool:
    return file.head(len(_MAGIC)) == _MAGIC


def read_fasttext(file: InputFile) -> tuple[list[str], np.ndarray, np.ndarray, CharNgrams | None]:
    """Return the words, their vectors and counts, and the n-grams if the model has any."""
    decoder = KeyDecoder(file)
    with file.binary() as stream:
        header = _checked(file, _Header(*_HEADER.unpack(_take(file, stream, _HEADER.size))))
        written, counts = (own[: header.words] for own in _read_keys(file, stream, header.entries))
        keys = _decoded(file, decoder, written)
        table = _read_table(file, stream, header)
    has_ngrams = header.model != _SUPERVISED or header.version > 11
    lengths = header.shortest, header.longest * has_ngrams
    ngrams = CharNgrams(table[header.words :], *lengths, decoder.encoding.removesuffix("-sig"))
    vectors = table[: header.words]
    for start in range(0, len(keys), _WORDS_AT_ONCE):
        span = slice(start, start + _WORDS_AT_ONCE)
        sums, sizes = ngrams.sums(written[span])
        vectors[span] = (vectors[span] + sums) / (1 + sizes)
    if not (ngrams.longest and header.buckets):
        return keys, vectors.copy(), np.array(counts), None
    return keys, vectors, np.array(counts), ngrams


def _checked(file: InputFile, header: _Header) -> _Header:
    if header.version not in _VERSIONS:
        raise SatweedieError(
            f"{file.path}: a fastText model of version {header.version}, not 11 or 12; "
            "pass its .vec file"
        )
    if header.pruned >= 0:
        raise _quantised(file)
    if not (
        0 < header.dim <= MAX_DIMENSION
        and 0 < header.words <= header.entries <= MAX_MATRIX_SIDE
        and 0 <= header.buckets <= MAX_MATRIX_SIDE
        and min(header.shortest, header.longest) >= 0
        and header.longest <= _LONGEST_NGRAM
    ):
        raise _damaged(file, "its header gives impossible sizes")
    return header


def _read_keys(file: InputFile, stream: BinaryIO, count: int) -> tuple[list[Any], list[Any]]:
    """Return each entry's bytes, and how often it was seen."""
    keys, counts = [], []
    for number in range(1, count + 1):
        key = bytearray()
        while (byte := _take(file, stream, 1)) != b"\0":
            key += byte
            if len(key) > MAX_KEY_BYTES:
                raise _damaged(file, f"word {number:,} has no end")
        counts.append(_AFTER_A_KEY.unpack(_take(file, stream, _AFTER_A_KEY.size))[0])
        keys.append(bytes(key))
    return keys, counts


def _decoded(file: InputFile, decoder: KeyDecoder, written: list[bytes]) -> list[str]:
    keys = []
    for number, key in enumerate(written, 1):
        try:
            keys.append(decoder.decode(key))
        except UnicodeError:
            raise SatweedieError(
                f"{file.path}: word {number:,} is not text; the file is damaged, "
                "or it needs --encoding"
            ) from None
    decoder.report()
    return keys


def _read_table(file: InputFile, stream: BinaryIO, header: _Header) -> np.ndarray:
    """Read the table, which has a row for each word and then for each bucket of n-grams."""
    quantised, height, dim = _MATRIX_HEADER.unpack(_take(file, stream, _MATRIX_HEADER.size))
    if quantised:
        raise _quantised(file)
    if (height, dim) != (header.words + header.buckets, header.dim):
        raise _damaged(file, "its table is not the size that its header gives")
    require_memory(4 * height * dim, f"reading {file.path}", "pass its .vec file")
    table = np.empty((height, dim), np.float32)
    for part in np.array_split(table.reshape(-1), table.nbytes // CHUNK_BYTES + 1):
        part[:] = np.frombuffer(_take(file, stream, part.nbytes), "<f4")
        if not np.isfinite(part).all():
            raise _damaged(file, "its table has NaN or infinity")
    return table


def _take(file: InputFile, stream: BinaryIO, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise _damaged(file, "it ends too soon")
    return data


def _damaged(file: InputFile, cause: str) -> SatweedieError:
    return SatweedieError(
        f"{file.path}: a damaged fastText model ({cause}); download or copy it again"
    )


def _quantised(file: InputFile) -> SatweedieError:
    return SatweedieError(f"{file.path}: a quantised fastText model; pass the .bin or .vec file")
