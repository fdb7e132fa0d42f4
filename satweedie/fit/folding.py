"""Folding in: a vector for each row that was left out of the alternation.

Such a row is one more regression, fitted with the columns fixed. There are several times more of
them than columns, and most have few neighbours. So their zeros are sampled.
"""

import threading
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from satweedie.files.journal import NO_JOURNAL
from satweedie.files.limits import require_memory
from satweedie.fit.fitter import Fitter
from satweedie.fit.regression.blocks import take_step
from satweedie.fit.regression.factors import Factors, SideArrays
from satweedie.fit.regression.sampled_zeros import sampled_cost
from satweedie.fit.regression.side import Side
from satweedie.fit.start import mirror
from satweedie.fit.sweep import dtype_of, sampler_of, share_rows, solver_of
from satweedie.fit.variance import range_of_powers
from satweedie.matrices.matrix import Rows
from satweedie.runtime.devices import explaining_a_full_device, join_torch, torch_threads
from satweedie.runtime.progress import Meter, Stage
from satweedie.runtime.threads import threaded_map

# More data moves a row further from its start: steps for rows seen at least this often.
_STEPS_BY_FREQUENCY = {0: 2, 20: 3, 100: 5}
# Every step shares one sample, so its noise must stay well below that of the counts.
_ZEROS_PER_NONZERO = 4
# Where rows are pieces, no spelling model smooths a rare word afterwards.
_EXTRA_COLUMNS_IF_ANCHORED = 2048
# Roughly, at the default window. It only sizes the blocks.
_NONZEROS_PER_OCCURRENCE = 30
# Measured on Wikipedia: a row seen f times has about 45 f^0.78 nonzeros.
_FIRST_NONZEROS, _GROWTH_OF_NONZEROS = 45, 0.78
_BYTES_PER_NONZERO, _BYTES_PER_CELL = 48, 16


@explaining_a_full_device()
@torch_threads(1)
def fold_rows(
    data: Rows,
    frequencies: np.ndarray,
    anchors: np.ndarray | None,
    factors: Factors,
    fitter: Fitter,
    apart: int = 0,
) -> SideArrays:
    """Fit the rows of `data`, which come most frequent first, against the finished columns.

    `anchors` holds a vector for each row to start from, and for the ridge to pull it toward.
    Without them, that vector is zero. The last `apart` rows have their own order and their own
    blocks, so that the others get the samples that they would get without them.
    """
    core, dim = factors.rows, factors.rows.vectors.shape[1]
    cluster, progress = fitter.cluster, fitter.progress
    if not data.height:
        progress(Stage.FOLDING, 1, 1)
        return core.take(np.empty(0, int))
    needed = 8 * data.height * core.vectors[0].nbytes
    require_memory(needed, f"folding in {data.height:,} words", "lower --max-words")
    power, dispersion = (np.median(term, keepdims=True) for term in (core.power, core.dispersion))
    powers = range_of_powers(power, factors.columns.power)
    plan = replace(factors.plan, solver="fast")
    solver, dtype = solver_of(plan, powers), dtype_of(plan)
    # A GPU draws the samples that a CPU would, and so gives its vectors.
    sampler = sampler_of(replace(plan, device="cpu"), powers)
    sampler = replace(sampler, zeros_per_nonzero=_ZEROS_PER_NONZERO)
    if anchors is not None:
        sampler = replace(sampler, extra_columns=_EXTRA_COLUMNS_IF_ANCHORED)
    columns = Side.from_arrays(factors.columns, dtype, plan.device)
    start = np.zeros((data.height, dim + 1), core.vectors.dtype)
    start[:, :-1] = 0 if anchors is None else anchors
    rows = Side.of(start, power, dispersion, dtype, torch.device(plan.device))
    del start
    # Threads read and draw side by side, but take turns on a GPU, whose memory they would share.
    turn = nullcontext() if plan.device == "cpu" else threading.Lock()

    def fit(span: range) -> None:
        block, own = data.read(span), rows[span]
        cells = sampler.draw(block, len(columns), span.start)
        with turn:
            anchor, counts = own.coefficients.clone(), covariates.load(cells)
            own.biases.copy_(torch.from_numpy(np.log(block.row_sums() + 1e-6) - log_mass))
            for _ in range(_steps_for(frequencies[span.start])):
                take_step(own, covariates.regress(own, counts, anchor), direction_of)

    def fit_once(span: range) -> range:
        journal.fill(span, [rows[span].coefficients], lambda: fit(span))
        return span

    lengths, end = _NONZEROS_PER_OCCURRENCE * frequencies, data.height - apart
    spans = sampler.blocks_of(range(end), lengths[:end])
    spans += sampler.blocks_of(range(end, data.height), lengths)
    needs = {
        span: _Needs.of(frequencies[span.start : span.stop], len(columns))
        for span in spans[cluster.rank :: cluster.size]
    }
    threads = plan.threads_within_memory(max((n.bytes for n in needs.values()), default=1))
    journal = fitter.journal("folding") if plan.device == "cpu" else NO_JOURNAL
    meter = Meter(Stage.FOLDING)
    meter.start(progress, max(sum(own.work for own in needs.values()), 1))
    covariates, direction_of = solver.covariates(columns), solver.direction_for(rows, columns)
    log_mass = float(torch.tensor(factors.columns.biases, dtype=dtype).logsumexp(0))
    for span in threaded_map(fit_once, needs, threads, join_torch):
        meter.advance(needs[span].work)
    share_rows(rows, spans, cluster)
    meter.finish()
    return rows.arrays()


class _Needs(NamedTuple):
    """What a block of rows is likely to take: work in cells of a product, and memory."""

    work: int
    bytes: int

    @classmethod
    def of(cls, frequencies: np.ndarray, width: int) -> "_Needs":
        lengths = np.minimum(_FIRST_NONZEROS * frequencies**_GROWTH_OF_NONZEROS, width)
        cells = np.minimum(sampled_cost(lengths), width).sum()
        held = _BYTES_PER_NONZERO * lengths.sum() + _BYTES_PER_CELL * cells
        return cls(int(cells * (1 + _steps_for(frequencies[0]))), int(held))


def _steps_for(frequency: int) -> int:
    return max(steps for least, steps in _STEPS_BY_FREQUENCY.items() if frequency >= least)


def column_images(rows: SideArrays, columns: SideArrays, vectors: np.ndarray) -> np.ndarray:
    """Estimate column vectors for the row `vectors` of words that have no column.

    The map is fitted between `rows` and `columns`, which hold the same tokens.
    """
    # The map is affine, so the images of the axes and of zero give it, without a padded copy.
    probes = torch.eye(vectors.shape[1] + 1, dtype=torch.float64)
    probes[-1] = 0
    with torch_threads(1):
        source, target = (Side.from_arrays(side, probes.dtype) for side in (rows, columns))
        mapped = mirror(source, target, probes)[:, :-1].numpy()
    images = vectors @ (mapped[:-1] - mapped[-1]).astype(vectors.dtype)
    images += mapped[-1]
    return images
