"""The columns of a matrix that is stored by rows, in bounded memory.

Bands of rows are transposed one at a time into a temporary file. A block of columns is then a
slice of each band.
"""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from satweedie.matrices.block import Block, stacked
from satweedie.matrices.matrix import BLOCK_ROWS, Rows, spans_of
from satweedie.runtime.threads import threaded_map

_NONZEROS_PER_BAND, _MOST_SORTERS = 2**22, 2
_CELL = np.dtype([("row", np.uint16), ("value", np.float32)])
_TALLEST_BAND = 2**16


class _Band(NamedTuple):
    first_row: int
    edges: np.ndarray
    """Where each column's cells begin in the file, counted in cells."""


def transposed(
    rows: Rows, width: int, threads: int, scratch: Path | None, on_rows: Callable[[int], None]
) -> Rows:
    """Values become float32. `on_rows` hears how many rows are done."""

    def sort(band: Block) -> tuple[int, np.ndarray, np.ndarray]:
        cells = np.empty(len(band.values), _CELL)
        return band.height, _sort_by_column(*band, width, cells), cells

    bands = _Bands(scratch)
    for band in threaded_map(sort, _tall_blocks(rows, threads), min(threads, _MOST_SORTERS)):
        bands.append(*band)
        on_rows(bands.height)
    return Rows(width, bands.read)


class _Bands:
    def __init__(self, scratch: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._bands: list[_Band] = []
        self.height = 0

    def append(self, height: int, edges: np.ndarray, cells: np.ndarray) -> None:
        self._bands.append(_Band(self.height, edges + self._file.tell() // _CELL.itemsize))
        self._file.write(cells.data)
        self.height += height

    def read(self, start: int, stop: int) -> Block:
        indptr = np.sum([band.edges[start : stop + 1] for band in self._bands], axis=0)
        indptr -= indptr[0]
        block = Block(indptr, np.empty(indptr[-1], np.int32), np.empty(indptr[-1], np.float32))
        free = indptr[:-1].copy()
        for first_row, edges in self._bands:
            cells = np.empty(edges[stop] - edges[start], _CELL)
            with self._lock:
                self._file.seek(edges[start] * _CELL.itemsize)
                self._file.readinto(cells.view(np.uint8).data)
            _append(cells, np.diff(edges[start : stop + 1]), first_row, free, *block[1:])
        return block


def _tall_blocks(rows: Rows, threads: int) -> Iterator[Block]:
    held: list[Block] = []
    spans = spans_of(rows.height, BLOCK_ROWS)
    for span, block in zip(spans, threaded_map(rows.read, spans, threads), strict=True):
        held.append(block)
        is_full = sum(len(block.values) for block in held) >= _NONZEROS_PER_BAND
        if is_full or len(held) * BLOCK_ROWS == _TALLEST_BAND or span.stop == rows.height:
            yield stacked(held)
            held = []


@njit(cache=True, nogil=True)
def _sort_by_column(
    indptr: np.ndarray, columns: np.ndarray, values: np.ndarray, width: int, cells: np.ndarray
) -> np.ndarray:
    edges = np.zeros(width + 1, np.int64)
    for column in columns:
        edges[column + 1] += 1
    edges = np.cumsum(edges)
    free = edges[:-1].copy()
    for row in range(len(indptr) - 1):
        for at in range(indptr[row], indptr[row + 1]):
            cell = cells[free[columns[at]]]
            cell.row, cell.value = row, values[at]
            free[columns[at]] += 1
    return edges


@njit(cache=True, nogil=True)
def _append(
    cells: np.ndarray,
    lengths: np.ndarray,
    first_row: int,
    free: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> None:
    taken = 0
    for column, length in enumerate(lengths):
        at = free[column]
        for offset, cell in enumerate(cells[taken : taken + length]):
            rows[at + offset], values[at + offset] = cell.row + first_row, cell.value
        free[column] += length
        taken += length
