"""Guessing each row's vector in the given space, from the text.

Anchors are the words that are both in the text and among the given vectors.
"""

import numpy as np

from satweedie.runtime.threads import threaded_map
from satweedie.vectors.batches import in_batches
from satweedie.vectors.spelling import trust_in, unit

_RIDGE = 1
_NEIGHBOURS, _SHARPNESS = 20, 10
# The weight of no correction, which prevails where even the nearest anchors are far away.
_DOUBT = 0.03
_ANCHORS_FOR_A_CELL, _CELLS_FOR_AN_ANCHOR = 400, 4


def guess_from_text(
    own: np.ndarray, frequencies: np.ndarray, anchors: np.ndarray, given: np.ndarray, threads: int
) -> np.ndarray:
    """Guess a vector for each row of `own`. `given` has the true vectors of the rows `anchors`.

    A linear map makes a first guess, and its errors on the nearest anchors correct it. An anchor
    is not its own neighbour, so its guess is about as good as a new word's.
    """
    directions, trust = unit(own).astype(np.float32, copy=False), trust_in(frequencies)
    guesses = _linear_guesses(directions, trust, anchors, given)
    errors = given - guesses[anchors]

    def corrections(cell: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        rows, members = cell
        cosines = directions[rows] @ directions[anchors[members]].T
        cosines[rows[:, None] == anchors[members]] = -np.inf
        nearest = _largest(cosines, _NEIGHBOURS)
        weights = np.exp(_SHARPNESS * (np.take_along_axis(cosines, nearest, 1) - 1))
        weights *= trust[anchors[members]][nearest]
        weights /= weights.sum(1, keepdims=True) + _DOUBT
        return rows, (weights[:, None] @ errors[members][nearest])[:, 0]

    for rows, correction in threaded_map(corrections, _cells(directions, anchors), threads):
        guesses[rows] += correction
    return guesses


def _linear_guesses(
    directions: np.ndarray, trust: np.ndarray, anchors: np.ndarray, given: np.ndarray
) -> np.ndarray:
    """Fit a ridge regression on the anchors, and return its guess for every row.

    The map changes with the frequency, since a rare word's direction is partly noise.
    """

    def design(rows: np.ndarray) -> np.ndarray:
        plain = np.pad(directions[rows], ((0, 0), (0, 1)), constant_values=1)
        return np.hstack([plain, trust[rows, None] * plain])

    centre, width = given.mean(0, dtype=float), 2 * (directions.shape[1] + 1)
    squares, products = _RIDGE * np.eye(width), np.zeros((width, given.shape[1]))
    for batch in in_batches(np.arange(len(anchors))):
        part = design(anchors[batch]).astype(float)
        squares += part.T @ part
        products += part.T @ (given[batch] - centre)
    linear = np.linalg.solve(squares, products).astype(np.float32)
    every_row = np.arange(len(directions))
    guesses = np.vstack([design(batch) @ linear for batch in in_batches(every_row)])
    guesses += centre
    return guesses


def _cells(directions: np.ndarray, anchors: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group the rows that lie together, each group with its nearby anchors as places in `anchors`.

    Comparing every row with every anchor would take twenty times as long, for much the same.
    """
    centres = directions[anchors[::_ANCHORS_FOR_A_CELL]].T
    home = np.concatenate([(batch @ centres).argmax(1) for batch in in_batches(directions)])
    near = np.vstack(
        [
            _largest(directions[batch] @ centres, _CELLS_FOR_AN_ANCHOR)
            for batch in in_batches(anchors)
        ]
    )
    rows, members = (_places_by_value(cells, centres.shape[1]) for cells in (home, near.ravel()))
    return [
        (batch, nearby // near.shape[1])
        for own, nearby in zip(rows, members, strict=True)
        for batch in in_batches(own, _ANCHORS_FOR_A_CELL)
        if len(nearby)
    ]


def _places_by_value(values: np.ndarray, count: int) -> list[np.ndarray]:
    ends = np.bincount(values, minlength=count).cumsum()
    return np.split(np.argsort(values, kind="stable"), ends[:-1])


def _largest(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the columns of each row's highest scores, in no order."""
    count = min(count, scores.shape[1])
    return np.argpartition(scores, -count, axis=1)[:, -count:].copy()
