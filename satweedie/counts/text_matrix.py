"""Counts of text as a solver sees them: rows and columns, each with a vocabulary of its own."""

from typing import NamedTuple

import numpy as np

from satweedie.counts.store import Store
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import Matrix, Rows


class Axis(NamedTuple):
    """What the rows, or the columns, stand for. The most frequent comes first."""

    ids: list[str]
    frequencies: np.ndarray


class TextMatrix(NamedTuple):
    matrix: Matrix
    rows: Axis
    columns: Axis


def piece_axis(store: Store) -> Axis:
    vocabulary = store.vocabulary
    return Axis(vocabulary.tokens[: store.width], vocabulary.frequencies[: store.width])


def piece_matrix(store: Store, transform: str, cache_bytes: int = 0) -> TextMatrix:
    """The paper's symmetric counts, of pieces around pieces."""

    def read(start: int, stop: int) -> Block:
        return store.weighted(store.read_range(start, stop), transform, np.float32)

    rows, pieces = Rows(store.width, read, cache_bytes), piece_axis(store)
    return TextMatrix(Matrix(rows, rows, by_frequency=True), pieces, pieces)
