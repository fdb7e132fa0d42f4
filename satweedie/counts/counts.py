"""The public view of a counts file."""

from typing import Any, Self

import numpy as np
import scipy.sparse

from satweedie.counts.store import Store
from satweedie.files.decoding import PathLike
from satweedie.matrices.matrix import BLOCK_ROWS, spans_of, stacked_sparse


class Counts:
    """The tokens at or above the minimum count, most frequent first, and their window counts."""

    def __init__(self, path: PathLike) -> None:
        self._store = store = Store(path)
        self.path = store.path
        self.tokens: list[str] = store.vocabulary.tokens[: store.width]
        self.frequencies: np.ndarray = store.vocabulary.frequencies[: store.width]
        self.settings: dict[str, Any] = store.settings

    def to_scipy(self) -> scipy.sparse.csr_matrix:
        """The raw weighted counts, as float64."""
        store = self._store
        if not store.width:
            return scipy.sparse.csr_matrix((0, 0))
        blocks = (
            store.read_range(span.start, span.stop) for span in spans_of(store.width, BLOCK_ROWS)
        )
        return stacked_sparse([store.weighted(b, "none", np.float64) for b in blocks], store.width)

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_counts(path: PathLike) -> Counts:
    return Counts(path)
