"""The two matrix products of a step, a tile at a time, in float32 or in int16.

A tile is TILE columns of the fixed side against a panel of LANES moving rows. It stays in the first
cache from one product to the next, with a line of lanes for each column. `spread` goes from the
rows' vectors to the cells, and `gather` from the cells back to vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from satweedie.fit.fast.simd import FAST, aligned, f32
from satweedie.fit.fast.strips import STRIP, add_strip, write_pair, write_strip
from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import LANES, Lanes, larger, read, repeated

TILE = 120
# TILE products of two such numbers add up within 32 bits.
_LEVELS = 4095
_MOST_INT16, _MOST_INT32 = 2**15 - 1, 2**31 - 1
_TINY = 1e-30

_kernel = compiled(fastmath=FAST, error_model="numpy")
_inlined = compiled(fastmath=FAST, error_model="numpy", inline="always")


class Columns(NamedTuple):
    """The fixed side's vectors, packed in 32-bit words of one float32 or two int16.

    Zeros follow them, so that a strip may run over either edge.
    """

    by_column: np.ndarray
    """(columns, words): an int32 holds two dimensions of a column."""
    by_dimension: np.ndarray
    """(words, dimensions): an int32 holds two columns of a dimension."""
    units: np.ndarray
    """(dim,): what a stored 1 is worth."""


class Panels(NamedTuple):
    """The moving rows' vectors, packed in 32-bit words, and their biases.

    A panel is LANES rows: row r is in lane r % LANES of panel r // LANES.
    """

    words: np.ndarray
    """(panels, words, LANES): the packed vectors."""
    units: np.ndarray
    """(panels * LANES,): what a 1 in each row's dot products is worth."""
    biases: np.ndarray
    """(panels * LANES,): each row's bias."""


class FixedVectors:
    """The fixed side's vectors, in float32 or rounded to int16, ready to pack as `Columns`."""

    def __init__(self, coefficients: np.ndarray, in_int16: bool) -> None:
        """Take the vectors from `coefficients`, (columns, dim + 1), with the bias last."""
        self._stored, self._units = coefficients[:, :-1], np.ones(coefficients.shape[1] - 1, f32)
        if in_int16:
            self._stored = _rounded(coefficients, self._units)

    def columns(self, chosen: np.ndarray | slice = slice(None)) -> Columns:
        vectors = self._stored[chosen]
        width, dim = vectors.shape
        padded = np.zeros((width + width % 2 + 2 * STRIP, dim + dim % 2), vectors.dtype)
        padded[:width, :dim] = vectors
        if vectors.dtype == f32:
            return Columns(padded, padded, self._units)
        return Columns(padded.view(np.int32), _paired(padded), self._units)


@_kernel
def _rounded(coefficients: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Round the vectors of (columns, dim + 1) to int16.

    Fills `units`, (dim,), with what a 1 is worth.
    """
    units[:] = _TINY
    for own in coefficients:
        for d in range(len(units)):
            units[d] = max(units[d], abs(own[d]) / f32(_LEVELS))
    stored = np.empty((len(coefficients), len(units)), np.int16)
    for column in range(len(stored)):
        for d in range(len(units)):
            stored[column, d] = np.int32(np.rint(coefficients[column, d] / units[d]))
    return stored


@_kernel
def _paired(stored: np.ndarray) -> np.ndarray:
    """Pack (columns, dimensions) of int16 as `Columns.by_dimension`."""
    words = np.empty((len(stored) // 2, stored.shape[1]), np.int32)
    for pair in range(len(words)):
        for d in range(words.shape[1]):
            words[pair, d] = np.uint16(stored[2 * pair, d]) | stored[2 * pair + 1, d] << 16
    return words


def panel_count(rows: int) -> int:
    return math.ceil(rows / LANES)


def panels_of(coefficients: np.ndarray, columns: Columns) -> Panels:
    """Pack (rows, dim + 1), with the bias last, as panels in the number type of `columns`."""
    count, kind = panel_count(len(coefficients)), columns.by_column.dtype
    words = aligned((count, columns.by_column.shape[1], LANES), kind)
    panels = Panels(words, np.zeros(count * LANES, f32), np.zeros(count * LANES, f32))
    if kind == f32:
        _fill(coefficients, panels)
    else:
        _round_and_fill(coefficients, columns.units, panels)
    return panels


@_kernel
def _fill(coefficients: np.ndarray, panels: Panels) -> None:
    words, units, biases = panels
    dim = coefficients.shape[1] - 1
    for row in range(len(coefficients)):
        units[row], biases[row] = 1, coefficients[row, dim]
        for d in range(dim):
            words[row // LANES, d, row % LANES] = coefficients[row, d]


@_kernel
def _round_and_fill(coefficients: np.ndarray, column_units: np.ndarray, panels: Panels) -> None:
    """Fill the panels with the rows in int16.

    Each row is rounded as finely as lets its products with any column add up in 32 bits.
    """
    words, units, biases = panels
    dim = len(column_units)
    own, rounded = np.zeros(dim, f32), np.zeros(2 * words.shape[1], np.int16)
    pairs = rounded.view(np.int32)
    for row in range(len(coefficients)):
        total = square = f32(0)
        for d in range(dim):
            own[d] = coefficients[row, d] * column_units[d]
            total += abs(own[d])
            square += own[d] * own[d]
        unit = max(np.sqrt(square) / _MOST_INT16, total / (_MOST_INT32 // _LEVELS - dim), _TINY)
        units[row], biases[row] = unit, coefficients[row, dim]
        for d in range(dim):
            rounded[d] = np.int32(np.rint(own[d] / units[row]))
        for word in range(len(pairs)):
            words[row // LANES, word, row % LANES] = pairs[word]


@_inlined
def spread(
    rows: Panels, panel: int, columns: Columns, start: int, size: int, tile: np.ndarray
) -> None:
    """Fill `tile` with the dot products of a panel's vectors and `size` columns from `start`."""
    depth, units = rows.words.shape[1], read(rows.units, panel * LANES)
    for line in range(0, size, STRIP):
        left, right = (start + line) * depth, panel * depth * LANES
        write_strip(
            tile, line * LANES, units, columns.by_column, left, depth, 1, rows.words, right, depth
        )


def new_totals(rows: int, columns: Columns) -> np.ndarray:
    """Return zeros of shape (panels, dimensions, LANES), for `gather` to add to."""
    return aligned((panel_count(rows), math.ceil(len(columns.units) / STRIP) * STRIP, LANES), f32)


def by_row(totals: np.ndarray, bias_totals: np.ndarray, columns: Columns) -> np.ndarray:
    """Unpack totals from `new_totals` into (rows, dim + 1), with `bias_totals` last."""
    coefficients = np.empty((len(bias_totals), len(columns.units) + 1), f32)
    _transpose(totals, columns.units, coefficients)
    coefficients[:, -1] = bias_totals
    return coefficients


@_kernel
def _transpose(totals: np.ndarray, units: np.ndarray, coefficients: np.ndarray) -> None:
    for row in range(len(coefficients)):
        for d in range(len(units)):
            coefficients[row, d] = totals[row // LANES, d, row % LANES] * units[d]


@_inlined
def gather(
    tile: np.ndarray,
    largest: Lanes,
    panel: int,
    columns: Columns,
    start: int,
    size: int,
    totals: np.ndarray,
) -> None:
    """Add the columns' vectors, weighted by the tile's cells, to a panel's `totals`.

    No cell's magnitude exceeds `largest` in its lane. The tile is overwritten.
    """
    fixed, dimensions = columns.by_dimension, totals.shape[1]
    words, units, per_word = _as_words(tile, size, largest, fixed)
    step, depth = fixed.shape[1], (size + per_word - 1) // per_word
    for d in range(0, dimensions, STRIP):
        out, left = (panel * dimensions + d) * LANES, start // per_word * step + d
        add_strip(totals, out, units, fixed, left, 1, step, words, 0, depth)


def _as_words(tile: np.ndarray, size: int, largest: Lanes, like: np.ndarray) -> Any:
    """Return a tile as words `like` these, what a 1 is worth, and the cells to a word.

    It works only in compiled code.
    """
    raise NotImplementedError


@overload(_as_words, jit_options={"error_model": "numpy"})
def _choose_words(tile: Any, size: Any, largest: Any, like: Any) -> Any:
    def unchanged(tile: Any, size: Any, largest: Any, like: Any) -> Any:
        return tile, repeated(1), 1

    def rounded(tile: Any, size: Any, largest: Any, like: Any) -> Any:
        units = larger(largest / _LEVELS, _TINY)
        words, scale = tile.view(np.int32), 1 / units
        for pair in range((size + 1) // 2):
            first, second = read(tile, 2 * pair * LANES), read(tile, (2 * pair + 1) * LANES)
            write_pair(words, pair * LANES, first * scale, second * scale)
        return words, units, 2

    return unchanged if like.dtype == types.float32 else rounded
