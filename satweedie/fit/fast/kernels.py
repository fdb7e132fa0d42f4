"""The compiled loops over a block's rectangle of cells. tweedie/distribution.py has them in torch.

A cell's loss has a dense term, mu^(2-p), and a sparse one, y mu^(1-p). Counts are spread out in
full, since that vectorises and picking out their cells does not. A row's own dispersion is left to
the caller. Whatever is kept for each row is (panels * LANES,).
"""

import math
from typing import NamedTuple

import numpy as np

from satweedie.fit.fast.products import TILE, Columns, Panels, gather, spread
from satweedie.fit.fast.simd import FAST, entry, f32, scratch
from satweedie.matrices.block import Block
from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import LANES, Lanes, exp2, larger, magnitude, read, repeated, write

_kernel = compiled(fastmath=FAST, error_model="numpy")
_inlined = compiled(fastmath=FAST, error_model="numpy", inline="always")
_LOG2_E = 1 / math.log(2)


class Rectangle(NamedTuple):
    """A block of rows against some columns. Loops are compiled without a field that is None."""

    columns: Columns
    offsets: np.ndarray
    """(columns,): the columns' biases, b~."""
    log2_weights: np.ndarray
    """(columns,): log2 of the weight that multiplies each column's terms."""
    powers: np.ndarray | None
    """(columns,): a cell's p is its column's entry plus its row's in `row_powers`."""
    row_powers: np.ndarray
    counted: int
    """How many of the first columns can hold a nonzero. Only they have sparse terms."""
    dense: np.ndarray
    """The weighted terms, tile after tile, as `write_terms` leaves them."""
    sparse: np.ndarray


@_inlined
def _tile_at(start: int, size: int, panel: int, panels: int) -> int:
    """Return where a tile starts. Tiles are stored in the order in which they are visited."""
    return (start * panels + panel * size) * LANES


@_inlined
def _add_to(totals: np.ndarray, panel: int, more: Lanes) -> None:
    write(totals, panel * LANES, read(totals, panel * LANES) + more)


@_kernel
def _place(cells: Block, cursors: np.ndarray, panel: int, start: int, tile: np.ndarray) -> None:
    """Copy a panel's nonzeros in the columns from `start` into a tile, and move its cursors on."""
    indptr, columns, values = cells
    for row in range(panel * LANES, min((panel + 1) * LANES, len(indptr) - 1)):
        at, end = np.uint64(cursors[row]), np.uint64(indptr[row + 1])
        while at < end:
            line = np.uint32(columns[at] - start)
            if line >= TILE:
                break
            tile[np.uint32(line * LANES + row % LANES)] = values[at]
            at += np.uint64(1)
        cursors[row] = at


@_kernel
def write_terms(
    cells: Rectangle,
    rows: Panels,
    counts: Block,
    hidden: Block,
    gradient: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Store the cells' terms, and add their slopes, times the columns' vectors, to `gradient`.

    counts: (rows, counted), the nonzero y.
    hidden: (rows, columns), with -1 in each cell past the counted ones that is to be left out.
    sums: (3, rows), to which the slopes, the curvatures and the losses are added.
    """
    columns, offsets, log2_weights, powers, row_powers, counted, all_dense, all_sparse = cells
    slopes, curvatures, losses = sums[0], sums[1], sums[2]
    tile, placed = scratch(TILE * LANES), scratch(TILE * LANES)
    counts_at, hidden_at, panels = counts.indptr.copy(), hidden.indptr.copy(), len(rows.words)
    is_poisson, zero = row_powers[0] == 1, repeated(0)
    for start in range(0, len(offsets), TILE):
        size = min(TILE, len(offsets) - start)
        with_counts = min(max(counted - start, 0), size)
        for panel in range(panels):
            if with_counts:
                _place(counts, counts_at, panel, start, placed)
            if with_counts < size:
                _place(hidden, hidden_at, panel, start, placed)
            spread(rows, panel, columns, start, size, tile)
            bias, dense_rate = read(rows.biases, panel * LANES), 2 - read(row_powers, panel * LANES)
            stored = _tile_at(start, size, panel, panels)
            # Loops this short keep their numbers in registers.
            slope = curvature = loss = largest = zero
            for line in range(size):
                at, j = line * LANES, np.uint64(start + line)
                eta, rate = (
                    read(tile, at) + bias + offsets[j],
                    dense_rate - entry(powers, j, f32(0)),
                )
                write(tile, at, eta)
                write(all_dense, stored + at, exp2(rate * _LOG2_E * eta + log2_weights[j]))
            for line in range(with_counts):
                at, j = line * LANES, np.uint64(start + line)
                eta, rate = read(tile, at), dense_rate - 1 - entry(powers, j, f32(0))
                sparse = read(placed, at) * exp2(rate * _LOG2_E * eta + log2_weights[j])
                write(all_sparse, stored + at, sparse)
                loss -= sparse * (eta if is_poisson else 1 / rate)
            for line in range(size):
                at, rate = line * LANES, dense_rate - entry(powers, np.uint64(start + line), f32(0))
                dense, sparse = read(all_dense, stored + at), zero
                if line < with_counts:
                    sparse = read(all_sparse, stored + at)
                else:
                    dense += dense * read(placed, at)
                    write(all_dense, stored + at, dense)
                own = dense - sparse
                write(placed, at, zero)
                write(tile, at, own)
                slope, largest = slope + own, larger(largest, magnitude(own))
                curvature += rate * own + sparse
                loss += dense * (1 / rate)
            _add_to(slopes, panel, slope)
            _add_to(curvatures, panel, curvature)
            _add_to(losses, panel, loss)
            gather(tile, largest, panel, columns, start, size, gradient)


@_inlined
def _curvature(cells: Rectangle, column: int, at: int, row_power: Lanes) -> Lanes:
    p = row_power + entry(cells.powers, np.uint64(column), f32(0))
    sparse = read(cells.sparse, at) if column < cells.counted else repeated(0)
    return (2 - p) * read(cells.dense, at) + (p - 1) * sparse


@_kernel
def add_curvature(cells: Rectangle, direction: Panels, bent: np.ndarray, sums: np.ndarray) -> None:
    """Add the curvature times a direction: the vectors' part to `bent`, the biases' to `sums`."""
    tile, width, panels = scratch(TILE * LANES), len(cells.offsets), len(direction.words)
    for start in range(0, width, TILE):
        size = min(TILE, width - start)
        for panel in range(panels):
            spread(direction, panel, cells.columns, start, size, tile)
            bias, stored = (
                read(direction.biases, panel * LANES),
                _tile_at(start, size, panel, panels),
            )
            row_power = read(cells.row_powers, panel * LANES)
            total = largest = repeated(0)
            for line in range(size):
                at = line * LANES
                own = _curvature(cells, start + line, stored + at, row_power) * (
                    read(tile, at) + bias
                )
                write(tile, at, own)
                total, largest = total + own, larger(largest, magnitude(own))
            _add_to(sums, panel, total)
            gather(tile, largest, panel, cells.columns, start, size, bent)


@_kernel
def write_shifts(
    cells: Rectangle, direction: Panels, shifts: np.ndarray, bends: np.ndarray, rises: np.ndarray
) -> None:
    """Store how far a direction moves each log mean, laid out as the terms are.

    Adds each row's curvature along it to `bends`, and raises `rises` to its largest shift.
    """
    tile, width, panels = scratch(TILE * LANES), len(cells.offsets), len(direction.words)
    for start in range(0, width, TILE):
        size = min(TILE, width - start)
        for panel in range(panels):
            spread(direction, panel, cells.columns, start, size, tile)
            bias, stored = (
                read(direction.biases, panel * LANES),
                _tile_at(start, size, panel, panels),
            )
            row_power = read(cells.row_powers, panel * LANES)
            bend, rise = repeated(0), read(rises, panel * LANES)
            for line in range(size):
                at = line * LANES
                shift = read(tile, at) + bias
                write(shifts, stored + at, shift)
                bend += _curvature(cells, start + line, stored + at, row_power) * shift * shift
                rise = larger(rise, shift)
            _add_to(bends, panel, bend)
            write(rises, panel * LANES, rise)


@_kernel
def add_loss_changes(
    cells: Rectangle, shifts: np.ndarray, lengths: np.ndarray, changes: np.ndarray
) -> None:
    """Add to `changes` how each row's loss changes under a step of its entry in `lengths`.

    A term changes by (e^(rate * step) - 1) / rate of itself.
    """
    width, panels, is_poisson = len(cells.offsets), len(lengths) // LANES, cells.row_powers[0] == 1
    for panel in range(panels):
        if not lengths[panel * LANES : (panel + 1) * LANES].any():
            continue
        length, row_power = read(lengths, panel * LANES), read(cells.row_powers, panel * LANES)
        for start in range(0, width, TILE):
            size = min(TILE, width - start)
            stored, change = _tile_at(start, size, panel, panels), repeated(0)
            for line in range(size):
                at, j = stored + line * LANES, start + line
                shift, p = read(shifts, at), row_power + entry(cells.powers, np.uint64(j), f32(0))
                growth = exp2((2 - p) * _LOG2_E * length * shift) - 1
                change += read(cells.dense, at) * growth * (1 / (2 - p))
                if j < cells.counted:
                    growth = (exp2((1 - p) * _LOG2_E * length * shift) - 1) * (1 / (1 - p))
                    change -= read(cells.sparse, at) * (length * shift if is_poisson else growth)
            _add_to(changes, panel, change)
