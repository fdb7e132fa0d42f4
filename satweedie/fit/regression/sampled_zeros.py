"""Fewer cells for a block of sparse rows: every nonzero, and a weighted sample of the zeros.

The rows of a block share one sample of columns, so that its cells are one small matrix product. A
column that is drawn with chance c stands for 1 / c columns, which leaves the loss and its
derivatives unbiased. The chance grows with the column's nonzeros in the block, because that is
where the means of these rows are high. The work does not depend on the number of columns.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS
from satweedie.runtime.compiling import compiled

# A nonzero on its own costs about as much as five cells of a product.
_DENSE_SHARE = 0.2
# This much of a sample is spread evenly, for the columns where the block has no nonzero.
_EVEN_SHARE = 0.25
# Few distinct widths let torch reuse its compiled products.
_WIDTH_STEP = 128
_LEAST_COLUMNS = 512


def sampled_cost(length: Any) -> Any:
    """Return the cost of sampling a row with `length` nonzeros, in cells of a whole product."""
    return 1.5 * _LEAST_COLUMNS + 5 * length


class Sample(NamedTuple):
    """The cells that are visited for one block: some columns in full, and the other nonzeros.

    `columns` were drawn with `chances`. The certain ones, of chance 1, come first, and `dense`
    holds their nonzeros, numbered by place in `columns`.

    The other nonzeros are `scattered`, and keep their column numbers. Where one of those lies in a
    drawn column, `hidden` lists its cell in the flattened product, which must not count it again.
    A column of infinite chance is a filler.
    """

    columns: np.ndarray
    chances: np.ndarray
    dense: Block
    scattered: Block
    hidden: np.ndarray


@dataclass(frozen=True)
class Sampler:
    """A source of samples of zeros, one for each block of rows.

    A sample depends on the seed, the draw and its block, and not on who draws it. The last two
    fields bound a block, and so its memory.
    """

    seed: int
    draw_number: int = 0
    zeros_per_nonzero: float = 2
    extra_columns: int = 0
    most_rows: int = 1024
    most_nonzeros: int = 2**19

    def blocks_of(self, rows: range, lengths: np.ndarray) -> list[range]:
        """Split `rows` into blocks, shorter where the rows have many nonzeros.

        `lengths` holds every row's number of nonzeros, or an estimate. Tall blocks leave less to
        the interpreter, where threads wait for each other.
        """
        spans = []
        while rows:
            height = self.most_rows
            mean_length = lengths[rows.start : rows.start + height].mean()
            while height > BLOCK_ROWS and height * mean_length > self.most_nonzeros:
                height //= 2
            spans.append(rows[:height])
            rows = rows[height:]
        return spans

    def draw(self, block: Block, width: int, first_row: int) -> Block | Sample:
        """Return a sample of the block's cells, or the block itself if all would cost no more."""
        per_row = len(block.values) / block.height
        if sampled_cost(per_row) + self.extra_columns >= width:
            return block
        wanted = max(_LEAST_COLUMNS + self.extra_columns, self.zeros_per_nonzero * per_row)
        random = np.random.default_rng([self.seed, self.draw_number % 2**32, first_row])
        present, counts = _tally(block.columns, width)
        stride = max(2, round(width / (_EVEN_SHARE * wanted)))
        chances = 1 / stride + (1 - _EVEN_SHARE) * wanted * counts / max(len(block.values), 1)
        chances[(chances > 1) | (counts >= max(2, _DENSE_SHARE * block.height))] = 1
        # Evenly spaced draws along the running total have these chances, and little variance.
        drawn = np.diff(np.floor(np.cumsum(np.r_[random.random(), chances]))) > 0
        certain = np.flatnonzero(chances == 1)
        taken = np.r_[certain, np.flatnonzero(drawn & (chances < 1))]
        absent = _one_in(stride, width, present, random)
        filler = -(len(taken) + len(absent)) % _WIDTH_STEP
        columns = np.r_[present[taken], absent, np.zeros(filler, np.int64)]
        chances = np.r_[chances[taken], np.full(len(absent), 1 / stride), np.full(filler, np.inf)]
        places = np.empty(width, np.int32)
        places[present] = len(columns)
        places[present[taken]] = np.arange(len(taken))
        dense, scattered, hidden = _split(block, places, len(certain), len(columns))
        return Sample(columns, chances, dense, scattered, hidden)


def _tally(columns: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct columns, ascending, and how often each occurs."""
    if len(columns) < width // 2:
        return np.unique(columns, return_counts=True)
    counts = _bincount(columns, width)
    present = np.flatnonzero(counts)
    return present, counts[present]


def _one_in(
    stride: int, width: int, excluded: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draw one column from each run of `stride`, and drop those among the ascending `excluded`."""
    firsts = np.arange(0, width, stride)
    drawn = firsts + random.integers(stride, size=len(firsts))
    is_excluded = np.r_[excluded, width][np.searchsorted(excluded, drawn)] == drawn
    return drawn[~is_excluded & (drawn < width)]


@compiled()
def _bincount(columns: np.ndarray, width: int) -> np.ndarray:
    """Count how often each column occurs: from (nonzeros,) columns to (width,) counts."""
    counts = np.zeros(width, np.int32)
    for column in columns:
        counts[np.uint32(column)] += 1
    return counts


@compiled()
def _split(
    block: Block, places: np.ndarray, certain: int, width: int
) -> tuple[Block, Block, np.ndarray]:
    """Split a block into a `Sample`'s dense, scattered and hidden cells.

    places: (all columns,), each one's place in a product of `width` columns, or `width` if it was
    not drawn. The first `certain` places are dense.
    """
    indptr, columns, y = block
    near_indptr, far_indptr = np.zeros_like(indptr), np.zeros_like(indptr)
    near_places, near_y = np.empty_like(columns), np.empty_like(y)
    far_columns, far_y, hidden = np.empty_like(columns), np.empty_like(y), np.empty_like(columns)
    near = far = twice = np.uint64(0)
    for row in range(len(indptr) - 1):
        for at in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            # All three are written, and kept or not: a branch here would often be mispredicted.
            place = places[np.uint32(columns[at])]
            is_near = place < certain
            near_places[near], near_y[near] = place, y[at]
            far_columns[far], far_y[far] = columns[at], y[at]
            hidden[twice] = row * width + place
            near += np.uint64(is_near)
            far += np.uint64(not is_near)
            twice += np.uint64((place < width) & (not is_near))
        near_indptr[row + 1], far_indptr[row + 1] = near, far
    return (
        Block(near_indptr, near_places[:near], near_y[:near]),
        Block(far_indptr, far_columns[:far], far_y[:far]),
        hidden[:twice],
    )
