"""A vector from a word's spelling alone: a ridge regression on its letter runs and its shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from satweedie.corpus.ngrams import Spellings, is_shape, letter_runs, shapes, whole_spellings
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.threads import threaded_map

_RIDGE, _STEPS = 0.3, 6
# In the regression, a word seen this often weighs half as much as a very frequent one.
_HALF_TRUSTED = 20
_FEWEST_WORDS_FOR_A_RUN = 3
# A prediction is shorter than the unit vector that it predicts.
_GAIN = 1.5
# A name's spelling says little about its meaning, so it is trusted this many times less.
_NAME_DISCOUNT = 10
_DIMENSIONS_AT_ONCE = 16


@dataclass(frozen=True)
class Spelling:
    """`vectors[k]`, in float16, belongs to the feature `hashes[k]`. The hashes ascend."""

    hashes: np.ndarray
    vectors: np.ndarray

    def predict(self, words: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Unit vectors, and whether each rests on more than its word's shape."""
        design = _design(_features(words), self.hashes, len(words))
        used = np.unique(design.indices)
        predicted = design[:, used] @ self.vectors[used].astype(np.float32)
        return _unit(predicted), design @ ~is_shape(self.hashes) > 0


def spell(
    words: Sequence[str],
    vectors: np.ndarray,
    frequencies: np.ndarray,
    capitals: np.ndarray,
    strength: float,
    threads: int,
    progress: Progress,
) -> tuple[Spelling, np.ndarray]:
    """The regression, and `vectors` turned toward its predictions. Their lengths stay.

    A word's spelling counts for as much as `strength` occurrences of it.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    features = _features(words)
    fewest = _FEWEST_WORDS_FOR_A_RUN, 2, 1
    hashes = np.unique(np.concatenate([*map(_shared, features, fewest)]))
    design, own = _design(features, hashes, len(words)), _unit(vectors).astype(np.float32)
    del features
    trust = (frequencies / (frequencies + _HALF_TRUSTED)).astype(np.float32)
    weighted = (scipy.sparse.diags(trust) @ design).T.tocsr()
    diagonal = (design.power(2).T @ trust + np.float32(_RIDGE))[:, None]

    def solve(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape, size = (len(hashes), targets.shape[1]), len(hashes) * targets.shape[1]

        def curvature_times(flat: np.ndarray) -> np.ndarray:
            return (weighted @ (design @ flat.reshape(shape))).ravel() + _RIDGE * flat

        curvature, scaling = (
            LinearOperator((size, size), times, dtype=np.float32)
            for times in (curvature_times, lambda flat: (flat.reshape(shape) / diagonal).ravel())
        )
        solved, _ = cg(curvature, (weighted @ targets).ravel(), maxiter=_STEPS, M=scaling)
        return solved.reshape(shape).astype(np.float16), design @ solved.reshape(shape)

    starts = range(0, own.shape[1], _DIMENSIONS_AT_ONCE)
    table, predicted = np.empty((len(hashes), own.shape[1]), np.float16), np.empty_like(own)
    bands = [slice(start, start + _DIMENSIONS_AT_ONCE) for start in starts]
    for band, solved in zip(
        bands, threaded_map(solve, (own[:, b] for b in bands), threads), strict=True
    ):
        table[:, band], predicted[:, band] = solved
        progress(Stage.SPELLING, min(band.stop, own.shape[1]), own.shape[1])
    is_name = 2 * capitals > frequencies
    worth = _GAIN * strength / np.where(is_name, _NAME_DISCOUNT, 1)
    own += (worth / frequencies)[:, None].astype(np.float32) * predicted
    return Spelling(hashes, table), _unit(own) * np.linalg.norm(vectors, axis=1, keepdims=True)


def _features(words: Sequence[str]) -> list[Spellings]:
    return [letter_runs(words), whole_spellings(words), shapes(words)]


def _shared(feature: Spellings, fewest: int) -> np.ndarray:
    hashes, counts = np.unique(feature.hashes, return_counts=True)
    return hashes[counts >= fewest]


def _design(features: list[Spellings], hashes: np.ndarray, height: int) -> scipy.sparse.csr_matrix:
    """A row of unit length for each word, over the features that it has among `hashes`."""
    words, wanted = map(np.concatenate, zip(*features, strict=True))
    places = np.searchsorted(hashes, wanted).clip(max=len(hashes) - 1)
    known = hashes[places] == wanted
    cells = np.ones(np.count_nonzero(known), bool), (words[known], places[known])
    design = scipy.sparse.csr_matrix(cells, (height, len(hashes))).astype(np.float32)
    sizes = np.diff(design.indptr)
    design.data /= np.sqrt(np.repeat(sizes, sizes))
    return design


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
