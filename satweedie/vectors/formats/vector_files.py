"""Reading any file of vectors, in a format that is told from its content."""

import logging
import re
from typing import NamedTuple

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile
from satweedie.vectors.formats.char_ngrams import CharNgrams
from satweedie.vectors.formats.csv_files import find_table, read_table
from satweedie.vectors.formats.fasttext import is_fasttext, read_fasttext
from satweedie.vectors.formats.gensim_files import is_pickle, read_gensim
from satweedie.vectors.formats.word2vec import read_word2vec

log = logging.getLogger(__name__)

_FLORET_HEADER = re.compile(rb"(\d+ ){6}< >\r?\n")


class VectorFile(NamedTuple):
    """A file's keys and vectors. Only fastText and gensim keep counts and character n-grams."""

    keys: list[str]
    vectors: np.ndarray
    counts: np.ndarray | None = None
    ngrams: CharNgrams | None = None


def read_vectors(file: InputFile, limit: int | None = None) -> VectorFile:
    """Read a file of word2vec, GloVe, fastText or gensim, or a table such as a CSV file.

    Reading stops after `limit` rows, where the format allows.
    """
    head = file.head()
    if is_fasttext(head):
        return VectorFile(*read_fasttext(file))
    _require_words(file, head)
    if is_pickle(head):
        read = VectorFile(*read_gensim(file))
    elif table := find_table(file):
        read = VectorFile(*read_table(table))
    else:
        read = VectorFile(*read_word2vec(file, limit))
    if not read.keys:
        raise SatweedieError(f"{file.path}: holds no vectors")
    for bad in np.flatnonzero(~np.isfinite(read.vectors).all(1)):
        raise SatweedieError(
            f"{file.path}: vector {bad + 1}, {quoted(read.keys[bad])}, has NaN or infinity"
        )
    keys, vectors = _without_repeats(file, read.keys, read.vectors)
    return read if len(keys) == len(read.keys) else VectorFile(keys, vectors, None, read.ngrams)


def _require_words(file: InputFile, head: bytes) -> None:
    """Refuse the files in which GloVe and floret keep numbers alone."""
    if _is_glove_binary(head):
        raise SatweedieError(
            f"{file.path}: GloVe's binary file holds no words; pass the .txt file, "
            "which glove writes with -binary 0 or 2"
        )
    if _FLORET_HEADER.match(head):
        raise SatweedieError(
            f"{file.path}: floret's table of hashes holds no words; "
            "pass its .vec file, which floret's save_vectors writes"
        )


def _is_glove_binary(head: bytes) -> bool:
    """Tell whether a file's start is only doubles of moderate size, which text never spells."""
    sizes = np.abs(np.frombuffer(head[: len(head) // 8 * 8], "<f8"))
    moderate = (sizes > 1e-12) & (sizes < 1e4)
    return len(sizes) >= 4 and not head.isascii() and bool(moderate.all())


def _without_repeats(
    file: InputFile, keys: list[str], vectors: np.ndarray
) -> tuple[list[str], np.ndarray]:
    first_rows: dict[str, int] = {}
    repeats = [row for row, key in enumerate(keys) if first_rows.setdefault(key, row) != row]
    if not repeats:
        return keys, vectors
    key = keys[repeats[0]]
    log.warning(
        "%s: left out %d vectors with a repeated key, such as %s in vectors %d and %d; "
        "the first of each is kept",
        file.path,
        len(repeats),
        quoted(key),
        first_rows[key] + 1,
        repeats[0] + 1,
    )
    return list(first_rows), np.delete(vectors, repeats, axis=0)
