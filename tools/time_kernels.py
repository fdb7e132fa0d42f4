"""How fast the compiled loops of a sweep run on one core, beside the processor's peak.

Usage: python tools/time_kernels.py
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evaluation.cost.speed.peak import peak_flops
from satweedie.fit.fast import kernels
from satweedie.fit.fast.products import FixedVectors, new_totals, panels_of
from satweedie.fit.fast.simd import aligned, f32
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS

# As in the core of a model of text, where one cell in six is a nonzero.
_WIDTH, _DIM, _SPACING = 27_000, 100, 6


class KernelTime(NamedTuple):
    name: str
    products: int
    """How many matrix products it holds."""
    seconds_per_cell: float


def time_kernels(precision: str, repeats: int = 100) -> list[KernelTime]:
    """The best of some runs, over a block of random rows."""
    random, height, width, dim = np.random.default_rng(0), BLOCK_ROWS, _WIDTH, _DIM
    vectors = random.normal(0, dim**-0.35, (width + height, dim + 1)).astype(f32)
    columns = FixedVectors(vectors[height:], precision != "float32").columns()
    rows = panels_of(vectors[:height], columns)
    own, nonzeros = np.nonzero(random.integers(_SPACING, size=(height, width)) == 0)
    indptr = np.searchsorted(own, np.arange(height + 1))
    counts = Block(indptr, nonzeros.astype(np.int32), np.ones(len(own), f32))
    dense, sparse, shifts = aligned((3, height * width), f32)
    zeros, powers, lengths = np.zeros(width, f32), np.full(height, f32(1.2)), np.ones(height, f32)
    cells = kernels.Rectangle(columns, zeros, zeros, None, powers, width, dense, sparse)
    totals, sums = new_totals(height, columns), np.zeros((3, height), f32)

    def timed(name: str, products: int, kernel: Callable[..., None], *given: object) -> KernelTime:
        seconds = []
        for _ in range(repeats + 1):
            started = time.perf_counter()
            kernel(cells, *given)
            seconds.append(time.perf_counter() - started)
        return KernelTime(name, products, min(seconds) / (height * width))

    return [
        timed("means and gradient", 2, kernels.write_terms, rows, counts, counts, totals, sums),
        timed("curvature along a step", 1, kernels.write_shifts, rows, shifts, sums[0], sums[1]),
        timed("change in the loss", 0, kernels.add_loss_changes, shifts, lengths, sums[0]),
    ]


def main() -> None:
    for precision in ("int16", "float32"):
        times, peak = time_kernels(precision), peak_flops()
        print(f"{precision}; the peak of float32 is {peak / 1e9:.0f} GFLOPS")
        whole = KernelTime("all three", 3, sum(own.seconds_per_cell for own in times))
        for name, products, seconds in [*times, whole]:
            share = products * 2 * _DIM / seconds / peak
            print(f"  {name:<24}{seconds * 1e9:5.2f} ns a cell, {share:4.0%} of that peak")


if __name__ == "__main__":
    main()
