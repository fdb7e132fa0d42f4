"""One side of a comparison: its text on disk without repeated sentences, and read back in folds."""

import hashlib
import json
import re
import string
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from satweedie.files.atomic import atomic_write, write_text
from satweedie.files.decoding import InputFile
from satweedie.tokens.sentences import SOFT_BREAK, cut_blocks

FOLDS = 16
# A fold is a few long runs of documents, since neighbouring lines are often of one book or site.
# The number is odd, so that a text which is cut into FOLDS parts fills them all.
_RUNS_IN_A_FOLD = 3
_SENTENCE = re.compile(rf"([^\n{SOFT_BREAK}]{{1,1000}}(?![^\s])|[^\n{SOFT_BREAK}]{{0,1000}})(\s*)")
_IGNORED = (string.punctuation + string.whitespace).encode()
_BITS_PER_BYTE_OF_TEXT, _FEWEST_BITS, _MOST_BITS = 0.4, 2**27, 2**32


class Sentences(NamedTuple):
    """Some consecutive sentences, and the fold of each."""

    texts: list[str]
    folds: np.ndarray


@dataclass(frozen=True)
class Side:
    """A corpus as a file with a document on each line, and a tab after each inner sentence."""

    name: str
    path: Path
    characters: int
    words: int
    documents: int
    longest_document: int
    repeated_characters: int

    @classmethod
    def written(cls, name: str, path: Path, blocks: Iterable[str], likely_bytes: float) -> Self:
        """Write prepared blocks of text to `path`, unless an interrupted run has done so."""
        record = path.with_suffix(".json")
        if not (record.exists() and path.exists()):
            with atomic_write(path) as temporary, open(temporary, "wb") as file:
                sizes = _Sizes()
                file.writelines(sizes.noting(_without_repeats(blocks, likely_bytes, sizes)))
            write_text(record, json.dumps(sizes.totals))
        return cls(name, path, **json.loads(record.read_text("utf-8")))

    @property
    def cuts_documents(self) -> bool:
        """Whether a document is longer than a fold, and so counts as several."""
        return self.longest_document > 1.5 * self.characters / FOLDS

    def read(self) -> Iterator[Sentences]:
        run = -(-self.characters // (FOLDS * _RUNS_IN_A_FOLD))
        done, document, has_ended = 0, 0, True
        for block in cut_blocks(InputFile(self.path, "utf-8").chunks(), "\n\t"):
            parts = re.split("([\n\t])", block)
            texts, opens = parts[:-1:2], np.array([has_ended, *(e == "\n" for e in parts[1::2])])
            edges = done + np.cumsum([0, *(len(text) + 1 for text in texts)])
            documents = np.maximum.accumulate(np.where(opens, edges, document))
            starts = edges - (edges - documents) % (run * _RUNS_IN_A_FOLD)
            yield Sentences(texts, starts[:-1] // run % FOLDS)
            done, document, has_ended = edges[-1], documents[-1], opens[-1]


class _Sizes:
    """Running totals of a side's text, under the names of `Side`'s fields."""

    def __init__(self) -> None:
        names = "characters", "words", "documents", "longest_document", "repeated_characters"
        self.totals, self._unfinished = dict.fromkeys(names, 0), 0

    def noting(self, texts: Iterable[str]) -> Iterator[bytes]:
        totals = self.totals
        for text in texts:
            lengths = list(map(len, text.split("\n")))
            lengths[0] += self._unfinished
            self._unfinished = lengths[-1]
            totals["characters"] += len(text)
            totals["words"] += text.count(" ") + text.count("\t") + len(lengths) - 1
            totals["documents"] += np.count_nonzero(lengths[:-1]).item()
            totals["longest_document"] = max(totals["longest_document"], *lengths)
            yield text.encode(errors="replace")


def _without_repeats(blocks: Iterable[str], likely_bytes: float, sizes: _Sizes) -> Iterator[str]:
    """Yield the text with each sentence only once, whatever its capitals and punctuation."""
    seen = _BloomFilter(
        int(np.clip(_BITS_PER_BYTE_OF_TEXT * likely_bytes, _FEWEST_BITS, _MOST_BITS))
    )
    for block in blocks:
        found, kept = _SENTENCE.findall(block.replace("\t", " ")), list[str]()
        keys = [
            text.lower().encode(errors="replace").translate(None, _IGNORED) for text, _ in found
        ]
        for (text, gap), key, is_new in zip(found, keys, seen.add(keys).tolist(), strict=True):
            if key and is_new:
                kept += text.strip(), "\t"
            elif key:
                sizes.totals["repeated_characters"] += len(text)
            if "\n" in gap:
                kept[-1:] = "\n"
        yield "".join(kept)


class _BloomFilter:
    """A set of fixed size, which may take a new key for one that it has."""

    def __init__(self, bits: int) -> None:
        self._bytes = np.zeros(bits // 8, np.uint8)

    def add(self, keys: list[bytes]) -> np.ndarray:
        """Add the keys in order, and tell which were new."""
        digests = b"".join(hashlib.blake2b(key, digest_size=16).digest() for key in keys)
        hashes = np.frombuffer(digests, "<u4").reshape(-1, 4)
        places, masks = (hashes >> 3) % len(self._bytes), (1 << (hashes & 7)).astype(np.uint8)
        is_first = np.zeros(len(keys), bool)
        is_first[np.unique(hashes.view("<u8")[:, 0], return_index=True)[1]] = True
        is_new = is_first & ~(self._bytes[places] & masks).all(axis=1)
        np.bitwise_or.at(self._bytes, places, masks)
        return is_new
