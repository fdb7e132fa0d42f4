"""Splitting each user's items, and NDCG on those held out."""

import numpy as np
from scipy.sparse import csr_matrix

CUTOFF = 10
_HELD_OUT_SHARE = 0.2


def hold_out(counts: csr_matrix, random: np.random.Generator) -> tuple[csr_matrix, csr_matrix]:
    """A random fifth of each row's nonzeros, rounded down, leaves for the second matrix."""
    held = np.zeros(counts.nnz, bool)
    for start, stop in zip(counts.indptr, counts.indptr[1:], strict=False):
        size = stop - start
        held[start + random.choice(size, int(size * _HELD_OUT_SHARE), replace=False)] = True
    parts = counts.copy(), counts.copy()
    for part, removed in zip(parts, (held, ~held), strict=True):
        part.data[removed] = 0
        part.eliminate_zeros()
    return parts


def ndcg(users: np.ndarray, items: np.ndarray, known: csr_matrix, held: csr_matrix) -> np.ndarray:
    """NDCG@10 for each user with held-out items, ranking all unknown items by `users @ items.T`."""
    discounts = 1 / np.log2(np.arange(2, min(CUTOFF, len(items)) + 2))
    tested = np.flatnonzero(np.diff(held.indptr))
    gains = []
    for rows in np.array_split(tested, len(tested) * len(items) // 2**24 + 1):
        scores = users[rows] @ items.T
        scores[known[rows].nonzero()] = -np.inf
        top = np.argpartition(-scores, len(discounts) - 1, axis=1)[:, : len(discounts)]
        top = np.take_along_axis(top, np.argsort(-np.take_along_axis(scores, top, 1), axis=1), 1)
        hits = held[rows[:, None], top].toarray() > 0
        ideal = discounts.cumsum()[np.minimum(held[rows].getnnz(1), len(discounts)) - 1]
        gains.append(hits @ discounts / ideal)
    return np.concatenate(gains)
