"""Window counts, one matrix row at a time.

Occurrences are grouped by token, and a row is summed from the windows around its own
occurrences. That needs no vocabulary-squared table, and rows are independent across threads.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numba import njit

from satweedie.corpus.encoder import SENTENCE_BREAK
from satweedie.matrices.block import Block, add_to_row, drain_row, mark_nonzeros, new_row
from satweedie.runtime.cache_hints import prefetch_address
from satweedie.runtime.threads import threaded_map

DROPPED = -2
_EXACT_DISTANCES = 22
_NONZEROS_PER_TASK = 2**20
_PREFETCH_DISTANCE, _IDS_PER_LINE = 6, 16


def weight_scale(window: int) -> int:
    """Counts are integers in units of 1 / scale, so sums are exact in any order."""
    return math.lcm(*range(1, min(window, _EXACT_DISTANCES) + 1))


def distance_weights(window: int) -> np.ndarray:
    return np.rint(weight_scale(window) / np.arange(1, window + 1)).astype(np.int64)


@njit(cache=True, nogil=True)
def group_by_row(rows: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort: where each row's occurrences begin, and their indices. Skips negatives."""
    edges = np.zeros(height + 1, np.int64)
    for row in rows:
        if row >= 0:
            edges[row + 1] += 1
    edges = np.cumsum(edges)
    free = edges[:-1].copy()
    order = np.empty(edges[-1], np.int32)
    for index, row in enumerate(rows):
        if row >= 0:
            order[free[row]] = index
            free[row] += 1
    return edges, order


def count_windows(
    text: np.ndarray,
    edges: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
    weights: np.ndarray,
    width: int,
    threads: int,
) -> Iterator[Block]:
    """Row r sums the columns around the spans `firsts[k]..lasts[k]`, for k in `edges[r:r + 2]`.

    `text` holds column numbers, DROPPED and SENTENCE_BREAK, and begins and ends with a break.
    """

    def count(task: tuple[range, int]) -> Block:
        rows, size = task
        own_edges = edges[rows.start : rows.stop + 1]
        return Block(*_count(text, own_edges, firsts, lasts, weights, width, size))

    most_nonzeros = np.minimum(np.diff(edges) * 2 * len(weights), width)
    return threaded_map(count, row_tasks(most_nonzeros), threads)


def row_tasks(most_nonzeros: np.ndarray) -> list[tuple[range, int]]:
    """Runs of rows that hold a bounded number of nonzeros, each with its bound."""
    room = np.cumsum(np.r_[0, most_nonzeros])
    cuts = np.searchsorted(room, np.arange(0, room[-1], _NONZEROS_PER_TASK))
    edges = np.unique(np.r_[0, cuts, len(most_nonzeros)]).tolist()
    return [(range(a, b), int(room[b] - room[a])) for a, b in itertools.pairwise(edges)]


@njit(cache=True, nogil=True)
def _count(
    text: np.ndarray,
    edges: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
    weights: np.ndarray,
    width: int,
    size: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    indptr = np.zeros(len(edges), np.int64)
    columns, values = np.empty(size, np.int32), np.empty(size, np.int64)
    sums, touched = new_row(width)
    for row in range(len(edges) - 1):
        # A frequent row touches most columns, so noting which would cost more than looking.
        is_dense = (edges[row + 1] - edges[row]) * len(weights) > width
        for occurrence in range(edges[row], edges[row + 1]):
            # Occurrences are scattered over the text, so each window would be a cache miss.
            coming = firsts[min(occurrence + _PREFETCH_DISTANCE, len(firsts) - 1)]
            for offset in range(-len(weights), len(weights) + _IDS_PER_LINE, _IDS_PER_LINE):
                prefetch_address(np.int64(text.ctypes.data) + (coming + offset) * text.itemsize)
            for edge, direction in ((firsts[occurrence], -1), (lasts[occurrence], 1)):
                for distance in range(len(weights)):
                    column = text[np.uint64(edge + direction * (distance + 1))]
                    if column < 0:
                        if column == SENTENCE_BREAK:
                            break
                    elif is_dense:
                        sums[np.uint64(column)] += weights[distance]
                    else:
                        add_to_row(sums, touched, column, weights[distance])
        if is_dense:
            mark_nonzeros(sums, touched)
        indptr[row + 1] = drain_row(sums, touched, columns, values, indptr[row])
    return indptr, columns[: indptr[-1]], values[: indptr[-1]]
