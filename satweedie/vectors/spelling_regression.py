"""A ridge regression of words' vectors on the sparse features of their spellings."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from satweedie.files.journal import NO_JOURNAL, Journal
from satweedie.matrices.block import Block
from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import LANES, read, repeated, write
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.threads import threaded_map
from satweedie.vectors.spelling import trust_in

_RIDGE, _STEPS = 0.3, 6
# A word's character n-grams overlap, and so say less than as many separate features would.
_OVERLAP = 0.5


def regress(
    design: scipy.sparse.csr_matrix,
    own: np.ndarray,
    frequencies: np.ndarray,
    threads: int,
    progress: Progress,
    journal: Journal = NO_JOURNAL,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a ridge regression of the vectors `own` on `design`, trusting frequent words more.

    Returns a float16 vector for each column of `design`, and their predictions for `own`.
    """
    trust = trust_in(frequencies)
    diagonal = np.repeat(design.power(2).T @ trust + np.float32(_RIDGE), LANES)
    cells, size = Block(design.indptr, design.indices, design.data), len(diagonal)

    def curvature_times(table: np.ndarray) -> np.ndarray:
        bent = np.float32(_RIDGE) * table
        _add_by_feature(cells, trust, _predict(cells, table), bent)
        return bent

    curvature, scaling = (
        LinearOperator((size, size), times, dtype=np.float32)
        for times in (curvature_times, lambda table: table / diagonal)
    )

    table, predicted = np.empty((design.shape[1], own.shape[1]), np.float16), np.empty_like(own)

    def solve(lanes: slice) -> None:
        """Solve up to LANES dimensions. Tables are flat, with LANES numbers per feature or word."""
        targets, totals = own[:, lanes], np.zeros(size, np.float32)
        width = targets.shape[1]
        _add_by_feature(cells, trust, np.pad(targets, ((0, 0), (0, LANES - width))), totals)
        solved, _ = cg(curvature, totals, maxiter=_STEPS, M=scaling)
        table[:, lanes] = solved.reshape(-1, LANES)[:, :width]
        predicted[:, lanes] = _predict(cells, solved)[:, :width]

    def solve_once(start: int) -> int:
        lanes = slice(start, min(start + LANES, own.shape[1]))
        journal.fill(start, [table[:, lanes], predicted[:, lanes]], lambda: solve(lanes))
        return lanes.stop

    for done in threaded_map(solve_once, range(0, own.shape[1], LANES), threads):
        progress(Stage.SPELLING, done, own.shape[1])
    return table, predicted


def leverages(design: scipy.sparse.csr_matrix, frequencies: np.ndarray) -> np.ndarray:
    """Estimate the share of each word's prediction that comes from its own vector.

    It would be exact if no two features went together, and `_OVERLAP` were 1.
    """
    shares = design.power(2)
    shares.data *= np.repeat(trust_in(frequencies), np.diff(shares.indptr))
    totals = np.bincount(shares.indices, shares.data, shares.shape[1]).astype(np.float32)
    shares.data /= totals[shares.indices] - shares.data + _RIDGE
    odds = _OVERLAP * np.asarray(shares.sum(1)).ravel()
    return odds / (1 + odds)


@compiled()
def _predict(design: Block, table: np.ndarray) -> np.ndarray:
    """Return design @ table, with shape (words, LANES).

    design: (words, features).
    table: (features * LANES,), the coefficients.
    """
    indptr, features, values = design
    predicted = np.empty((len(indptr) - 1) * LANES, np.float32)
    for word in range(len(indptr) - 1):
        total = repeated(0)
        for at in range(indptr[word], indptr[word + 1]):
            total += values[at] * read(table, features[at] * LANES)
        write(predicted, word * LANES, total)
    return predicted.reshape(-1, LANES)


@compiled()
def _add_by_feature(
    design: Block, trust: np.ndarray, by_word: np.ndarray, table: np.ndarray
) -> None:
    """Add design' @ (trust * by_word) to `table`.

    design: (words, features).
    trust: (words,), each word's weight.
    by_word: (words, LANES).
    table: (features * LANES,).
    """
    indptr, features, values = design
    for word in range(len(indptr) - 1):
        own = read(by_word, word * LANES)
        for at in range(indptr[word], indptr[word + 1]):
            place = features[at] * LANES
            write(table, place, read(table, place) + values[at] * trust[word] * own)
