"""A few consecutive rows of a sparse matrix, and a compiled way to build them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import nonzero_bytes

_MARKS = 64 * 64


class Block(NamedTuple):
    """Some rows of a sparse matrix, in CSR form. Columns ascend within a row."""

    indptr: np.ndarray
    """(rows + 1,): row r has the nonzeros from indptr[r] to indptr[r + 1]."""
    columns: np.ndarray
    """(nonzeros,)"""
    values: np.ndarray
    """(nonzeros,)"""

    @property
    def height(self) -> int:
        return len(self.indptr) - 1

    @property
    def nbytes(self) -> int:
        return self.indptr.nbytes + self.columns.nbytes + self.values.nbytes

    def row_numbers(self) -> np.ndarray:
        """Return the row of each nonzero."""
        return np.repeat(np.arange(self.height), np.diff(self.indptr))

    def rows(self, start: int, stop: int) -> "Block":
        indptr = self.indptr[start : stop + 1]
        held = slice(indptr[0], indptr[-1])
        return Block(indptr - indptr[0], self.columns[held], self.values[held])

    def row_sums(self) -> np.ndarray:
        return _row_sums(self)

    def where(self, kept: np.ndarray) -> "Block":
        """Return a block of only the nonzeros that `kept` marks."""
        return _select(self, kept)

    def narrowed(self, width: int) -> "Block":
        """Return a block of only the columns below `width`."""
        if not len(self.columns) or self.columns.max() < width:
            return self
        return _narrow(self, width)


def stacked(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    indptr = np.cumsum(np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]))
    columns = np.concatenate([block.columns for block in blocks])
    return Block(indptr, columns, np.concatenate([block.values for block in blocks]))


@compiled(fastmath={"reassoc"})
def _row_sums(block: Block) -> np.ndarray:
    """Return each row's sum, as (rows,) of float64."""
    indptr, _, values = block
    sums = np.zeros(len(indptr) - 1)
    for row in range(len(sums)):
        for value in values[indptr[row] : indptr[row + 1]]:
            sums[row] += value
    return sums


@compiled()
def _select(block: Block, kept: np.ndarray) -> Block:
    """Copy the nonzeros marked in `kept`, which is (nonzeros,) of bool."""
    indptr, columns, values = block
    new_indptr = np.zeros_like(indptr)
    new_columns, new_values = np.empty_like(columns), np.empty_like(values)
    filled = 0
    for row in range(len(indptr) - 1):
        for at in range(indptr[row], indptr[row + 1]):
            new_columns[filled], new_values[filled] = columns[at], values[at]
            filled += kept[at]
        new_indptr[row + 1] = filled
    return Block(new_indptr, new_columns[:filled].copy(), new_values[:filled].copy())


@compiled()
def _narrow(block: Block, width: int) -> Block:
    indptr, columns, values = block
    new_indptr = np.zeros_like(indptr)
    for row in range(len(indptr) - 1):
        kept = np.searchsorted(columns[indptr[row] : indptr[row + 1]], width)
        new_indptr[row + 1] = new_indptr[row] + kept
    new_columns = np.empty(new_indptr[-1], columns.dtype)
    new_values = np.empty(new_indptr[-1], values.dtype)
    for row in range(len(indptr) - 1):
        own_columns, own_values = columns[indptr[row] :], values[indptr[row] :]
        into = slice(new_indptr[row], new_indptr[row + 1])
        into_columns, into_values = new_columns[into], new_values[into]
        for at in range(len(into_columns)):
            # The minimum matters only in a damaged file, whose columns may not ascend.
            into_columns[at], into_values[at] = min(own_columns[at], width - 1), own_values[at]
    return Block(new_indptr, new_columns, new_values)


@compiled()
def new_row(width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a dense row of zero sums, and a byte for each that marks it as touched."""
    return np.zeros(width, np.int64), np.zeros(-(-width // _MARKS) * _MARKS, np.uint8)


@compiled(inline="always")
def add_to_row(sums: np.ndarray, touched: np.ndarray, column: int, value: int) -> None:
    sums[np.uint64(column)] += value
    touched[np.uint64(column)] = 1


@compiled()
def drain_row(
    sums: np.ndarray, touched: np.ndarray, columns: np.ndarray, values: np.ndarray, filled: int
) -> int:
    """Append the nonzeros of a `new_row` in column order, clear it, and return the new length.

    columns, values: (room,), of which `filled` are in use.
    """
    at, one = np.uint64(filled), np.uint64(1)
    for first in range(0, len(touched), _MARKS):
        # Most rows touch few columns, so the runs of 64 that hold any are found first.
        runs = np.uint64(0)
        for run in range(64):
            runs |= np.uint64(nonzero_bytes(touched, first + 64 * run) != 0) << np.uint64(run)
        while runs:
            start = first + 64 * np.int64(trailing_zeros(runs))
            bits, runs = nonzero_bytes(touched, start), runs & (runs - one)
            while bits:
                column = np.uint64(start) + trailing_zeros(bits)
                columns[at], values[at] = column, sums[column]
                sums[column] = touched[column] = 0
                at, bits = at + one, bits & (bits - one)
    return int(np.int64(at))
