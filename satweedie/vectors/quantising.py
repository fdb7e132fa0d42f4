"""Vectors in a few bits for each number. Each keeps its length, and its direction is rounded."""

from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from satweedie.vectors.arithmetic import in_batches, lengths_of, unit

# Files rest on these. With two or four bits they lose the least of a normal variable (Max, 1960).
_UPPER_LEVELS = {
    2: np.array([0.4528, 1.51]),
    4: np.array([0.128, 0.388, 0.657, 0.942, 1.256, 1.618, 2.069, 2.733]),
    8: np.arange(128) + 0.5,
}
_LEVELS = {bits: np.r_[-up[::-1], up].astype(np.float32) for bits, up in _UPPER_LEVELS.items()}
_LEVELS_OF_BYTES = {
    bits: levels[(np.arange(256)[:, None] >> np.arange(0, 8, bits)) % 2**bits]
    for bits, levels in _LEVELS.items()
}
# A direction's length is free, and it rounds better at some lengths than at others.
_STRETCHES = 1, 0.85, 0.9, 0.95, 1.05, 1.1, 1.15
_FEWEST_FOR_A_SPREAD = 100


class Quantised(NamedTuple):
    """A table in runs of rows. Row n is `lengths[n] * (grid[0] + grid[1] * levels)`."""

    runs: np.ndarray
    """(runs, 2): how many rows each has, and how many bits for each number."""
    grids: np.ndarray
    """(runs, 2, dim)"""
    codes: np.ndarray
    """The numbers of the levels, in whole bytes for each row, beginning at a byte's low bits."""
    lengths: np.ndarray
    """(rows,) in float16, as shares of the longest."""

    @classmethod
    def of(cls, vectors: np.ndarray, bits: int | np.ndarray) -> Self:
        """Round the vectors to 2, 4 or 8 `bits`, which may be given for each row."""
        vectors = vectors.astype(np.float32, copy=False)
        each = np.broadcast_to(bits, len(vectors)).tolist()
        runs = np.array([(len(list(run)), own) for own, run in groupby(each)])
        parts = np.split(vectors, runs[:-1, 0].cumsum())
        grids, codes, lengths = zip(*map(_rounded, parts, runs[:, 1].tolist()), strict=True)
        longest = max(1e-30, *(float(own.max()) for own in lengths))
        shares = (np.concatenate(lengths) / longest).astype(np.float16)
        return cls(runs, np.array(grids, np.float32) * longest, np.concatenate(codes), shares)

    def checked(self) -> Self:
        """Return a table that was read from a file, or raise ValueError."""
        (height, dim), (heights, bits) = self.shape, self.runs.T
        if not (
            set(bits.tolist()) <= _LEVELS.keys()
            and (heights > 0).all()
            and heights.sum() == height
            and (self.codes.shape, self.codes.dtype) == ((heights @ _width(dim, bits),), np.uint8)
            and self.grids.shape == (len(self.runs), 2, dim)
            and np.isfinite(self.grids).all()
        ):
            raise ValueError("its rounded vectors do not fit their scales")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lengths), self.grids.shape[-1]

    def rows(self, rows: slice | np.ndarray) -> np.ndarray:
        total, dim = self.shape
        wanted = np.arange(*rows.indices(total)) if isinstance(rows, slice) else rows
        table, first, rest = np.empty((len(wanted), dim), np.float32), 0, self.codes
        for (height, bits), (centre, step) in zip(self.runs.tolist(), self.grids, strict=True):
            codes, rest = np.split(rest, [height * _width(dim, bits)])
            if (inside := (first <= wanted) & (wanted < first + height)).any():
                own = codes.reshape(height, -1)[wanted[inside] - first]
                levels = _LEVELS_OF_BYTES[bits].take(own, axis=0).reshape(len(own), -1)
                table[inside] = levels[:, :dim] * step + centre
            first += height
        return table * self.lengths[wanted, None].astype(np.float32)


def _width(dim: int, bits: int) -> int:
    """Return how many bytes a row takes."""
    return (dim * bits + 7) // 8


def _rounded(vectors: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a run's grid, its codes and its lengths."""
    lengths, directions, levels = lengths_of(vectors)[:, 0], unit(vectors), _LEVELS[bits]
    usual = directions[lengths > 0] if lengths.any() else directions
    step = np.maximum(np.ptp(usual, axis=0) / np.ptp(levels), 1e-9)
    if len(usual) >= _FEWEST_FOR_A_SPREAD:
        step = np.maximum(np.minimum(step, usual.std(0)), 1e-9)
    reach, dim = step * levels[-1], vectors.shape[1]
    centre = np.clip(usual.mean(0), usual.min(0) + reach, usual.max(0) - reach)
    numbers = np.zeros((len(vectors), _width(dim, bits) * 8 // bits), np.uint8)
    for some in in_batches(np.arange(len(vectors)), 1024):
        numbers[some, :dim] = own = _nearest_levels(directions[some], centre, step, levels)
        # Rounding changes a direction's length too, which is made up for.
        lengths[some] /= lengths_of(centre + step * levels[own])[:, 0] + 1e-9
    shifted = numbers.reshape(-1, 8 // bits) << np.arange(0, 8, bits, dtype=np.uint8)
    return np.array([centre, step]), shifted.sum(1, np.uint8), lengths


def _nearest_levels(
    directions: np.ndarray, centre: np.ndarray, step: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Return the numbers of the levels that point most nearly in each direction."""
    scaled = np.array([(stretch * directions - centre) / step for stretch in _STRETCHES])
    tried = np.zeros(scaled.shape, np.uint8)
    # For a few levels this is several times as fast as a binary search.
    for edge in (levels[1:] + levels[:-1]) / 2:
        tried += scaled > edge
    cosines = [np.einsum("ij,ij->i", unit(centre + step * levels[n]), directions) for n in tried]
    return tried[np.argmax(cosines, axis=0), np.arange(len(directions))]
