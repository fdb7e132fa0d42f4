"""Vectors in four bits for each number. Each keeps its length, and its direction is rounded."""

from typing import NamedTuple, Self

import numpy as np

from satweedie.vectors.arithmetic import in_batches, lengths_of, unit

# The sixteen levels that lose the least of a normal variable (Max, 1960). Files rest on them.
_UPPER_LEVELS = np.array([0.128, 0.388, 0.657, 0.942, 1.256, 1.618, 2.069, 2.733], np.float32)
_LEVELS = np.r_[-_UPPER_LEVELS[::-1], _UPPER_LEVELS]
_EDGES = (_LEVELS[1:] + _LEVELS[:-1]) / 2
_BYTES = np.arange(256)
# Each byte's two levels as one item, which is much quicker to look up.
_PAIRS = _LEVELS[np.stack([_BYTES & 15, _BYTES >> 4], axis=1)].view(np.uint64)
# A direction's length is free, and it rounds better at some lengths than at others.
_STRETCHES = 1, 0.85, 0.9, 0.95, 1.05, 1.1, 1.15
_FEWEST_FOR_A_SPREAD = 100


class Quantised(NamedTuple):
    """A table whose row n is `lengths[n] * (grid[0] + grid[1] * levels)`."""

    codes: np.ndarray
    """(rows, half of dim): numbers of levels, with an even dimension's in a byte's low bits."""
    lengths: np.ndarray
    """(rows,) in float16, as shares of the longest."""
    grid: np.ndarray
    """(2, dim)"""

    @classmethod
    def of(cls, vectors: np.ndarray) -> Self:
        vectors = vectors.astype(np.float32, copy=False)
        lengths, directions = lengths_of(vectors)[:, 0], unit(vectors)
        usual = directions[lengths > 0] if lengths.any() else directions
        spread = np.maximum(np.ptp(usual, axis=0) / np.ptp(_LEVELS), 1e-9)
        if len(usual) >= _FEWEST_FOR_A_SPREAD:
            spread = np.maximum(np.minimum(spread, usual.std(0)), 1e-9)
        reach, dim = spread * _LEVELS[-1], vectors.shape[1]
        centre = np.clip(usual.mean(0), usual.min(0) + reach, usual.max(0) - reach)
        numbers = np.zeros((len(vectors), dim + dim % 2), np.uint8)
        for some in in_batches(np.arange(len(vectors)), 1024):
            numbers[some, :dim] = own = _nearest_levels(directions[some], centre, spread)
            # Rounding changes a direction's length too, which is made up for.
            lengths[some] /= lengths_of(centre + spread * _LEVELS[own])[:, 0] + 1e-9
        longest = max(float(lengths.max()), 1e-30)
        codes, grid = numbers[:, ::2] | numbers[:, 1::2] << 4, np.array([centre, spread]) * longest
        return cls(codes, (lengths / longest).astype(np.float16), grid.astype(np.float32))

    def checked(self) -> Self:
        """Return a table that was read from a file, or raise ValueError."""
        height, dim = self.shape
        fits = self.codes.shape == (height, (dim + 1) // 2) and self.codes.dtype == np.uint8
        if not (fits and len(self.grid) == 2 and np.isfinite(self.grid).all()):
            raise ValueError("its rounded vectors do not fit their scales")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lengths), self.grid.shape[1]

    def rows(self, rows: slice | np.ndarray) -> np.ndarray:
        levels = _PAIRS.take(self.codes[rows]).view(np.float32)[:, : self.grid.shape[1]]
        return (levels * self.grid[1] + self.grid[0]) * self.lengths[rows, None].astype(np.float32)


def _nearest_levels(directions: np.ndarray, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return the numbers of the levels that point most nearly in each direction."""
    scaled = np.array([(stretch * directions - centre) / spread for stretch in _STRETCHES])
    tried = np.zeros(scaled.shape, np.uint8)
    for edge in _EDGES:
        tried += scaled > edge
    cosines = [np.einsum("ij,ij->i", unit(centre + spread * _LEVELS[n]), directions) for n in tried]
    return tried[np.argmax(cosines, axis=0), np.arange(len(directions))]
