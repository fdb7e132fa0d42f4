"""A table of vectors whose rows are worked out when they are first asked for."""

from collections.abc import Callable

import numpy as np

# Always whole blocks: a product of fewer rows may round differently, and a word's vector must not
# depend on what was asked for with it.
_BLOCK_ROWS = 1024


class LazyRows:
    """A float32 table that calls `compute` for each block of rows when it is first needed."""

    def __init__(self, shape: tuple[int, int], compute: Callable[[slice], np.ndarray]) -> None:
        self.shape, self._compute = shape, compute
        # The system gives an untouched page no memory.
        self._table = np.empty(shape, np.float32)
        self._is_ready = np.zeros(max(1, shape[0] // _BLOCK_ROWS), bool)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # joblib would hand a worker the table as a read-only map, which it could not fill.
        return LazyRows, (self.shape, self._compute)

    def __getitem__(self, rows: int | list[int] | np.ndarray) -> np.ndarray:
        blocks = np.minimum(np.atleast_1d(rows) // _BLOCK_ROWS, len(self._is_ready) - 1)
        for block in set(blocks[~self._is_ready[blocks]].tolist()):
            self._fill(block)
        return self._table[rows]

    def whole(self) -> np.ndarray:
        for block in range(len(self._is_ready)):
            self._fill(block)
        return self._table

    def _fill(self, block: int) -> None:
        """Compute a block unless it is ready. The last block takes the leftover rows too."""
        if not self._is_ready[block]:
            is_last = block == len(self._is_ready) - 1
            rows = slice(
                block * _BLOCK_ROWS, self.shape[0] if is_last else (block + 1) * _BLOCK_ROWS
            )
            self._table[rows] = self._compute(rows)
            self._is_ready[block] = True
