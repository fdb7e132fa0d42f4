"""A vector from a word's spelling alone, from its character n-grams and its shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from satweedie.tokens.char_ngrams import Spellings, char_ngrams, is_shape, shapes, whole_spellings
from satweedie.vectors.arithmetic import unit
from satweedie.vectors.array_files import checked_rows
from satweedie.vectors.quantising import Quantised
from satweedie.vectors.sparse_rows import SparseRows

if TYPE_CHECKING:
    import scipy.sparse

_FEWEST_WORDS_FOR_AN_NGRAM = 3
_HALF_TRUSTED = 20


@dataclass(frozen=True)
class Spelling:
    """A fitted regression that predicts a word's direction from the features of its spelling.

    Row k of `vectors` belongs to the feature `hashes[k]`. The hashes ascend.
    """

    hashes: np.ndarray
    vectors: np.ndarray | Quantised

    def rows(self, rows: slice | np.ndarray) -> np.ndarray:
        table = self.vectors
        return table.rows(rows) if isinstance(table, Quantised) else checked_rows(table, rows)

    def predict(self, words: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return a unit vector for each word, and whether it rests on more than its shape."""
        design = design_of(features_of(words), self.hashes, len(words))
        used, columns = np.unique(design.indices, return_inverse=True)
        predicted = design._replace(indices=columns) @ self.rows(used).astype(np.float32)
        return unit(predicted), design @ ~is_shape(self.hashes) > 0


class Letters(NamedTuple):
    """The spelling features of some words: their hashes, and a (words, features) design matrix.

    Character n-grams and whole spellings are kept only if several words share them.
    """

    hashes: np.ndarray
    design: "scipy.sparse.csr_matrix"

    @classmethod
    def of(cls, words: Sequence[str]) -> "Letters":
        from scipy.sparse import csr_matrix

        features, fewest = features_of(words), (_FEWEST_WORDS_FOR_AN_NGRAM, 2, 1)
        hashes = np.unique(np.concatenate([*map(_shared, features, fewest)]))
        design = design_of(features, hashes, len(words))
        return cls(hashes, csr_matrix(tuple(design), (len(words), len(hashes))))


def features_of(words: Sequence[str]) -> list[Spellings]:
    return [char_ngrams(words), whole_spellings(words), shapes(words)]


def design_of(features: list[Spellings], hashes: np.ndarray, height: int) -> SparseRows:
    """Return the design matrix: a unit row for each word, over its features among `hashes`."""
    words, wanted = map(np.concatenate, zip(*features, strict=True))
    places = np.searchsorted(hashes, wanted).clip(max=len(hashes) - 1)
    known = hashes[places] == wanted
    design = SparseRows.counting(words[known], places[known], height)
    sizes = np.diff(design.indptr).astype(np.int32)
    return design._replace(data=(1 / np.sqrt(np.repeat(sizes, sizes))).astype(np.float32))


def _shared(feature: Spellings, fewest: int) -> np.ndarray:
    hashes, counts = np.unique(feature.hashes, return_counts=True)
    return hashes[counts >= fewest]


def trust_in(frequencies: np.ndarray) -> np.ndarray:
    """Return how far each word's vector is to be trusted: by half after 20 uses, and at most 1."""
    return (frequencies / (frequencies + _HALF_TRUSTED)).astype(np.float32)
