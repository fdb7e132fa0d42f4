"""Folding in: a vector for each row that was left out of the alternation.

Such a row is one more regression, fitted with the columns fixed. There are several times more of
them than columns, and most have few neighbours. So their zeros are sampled.
"""

import numpy as np
import torch

from satweedie.files.limits import require_memory
from satweedie.fit.factors import Factors, SideArrays
from satweedie.fit.fast.sampling import ColumnSampler
from satweedie.fit.plan import make_plan
from satweedie.fit.side import Side
from satweedie.fit.solver import take_step
from satweedie.fit.start import mirror
from satweedie.matrices.matrix import BLOCK_ROWS, Rows, spans_of
from satweedie.runtime.devices import torch_threads
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import threaded_map
from satweedie.settings.stages import FitSettings

# More data moves a row further from its start: steps for rows seen at least this often.
_STEPS_BY_FREQUENCY = {0: 2, 20: 3, 100: 5}


def fold_rows(
    data: Rows,
    frequencies: np.ndarray,
    anchors: np.ndarray | None,
    factors: Factors,
    settings: FitSettings,
    progress: Progress,
) -> SideArrays:
    """The rows come most frequent first. The ridge pulls each toward its anchor, or toward zero."""
    core, dim = factors.rows, factors.rows.vectors.shape[1]
    if not data.height:
        progress(Stage.FOLDING, 1, 1)
        return core.take(np.empty(0, int))
    needed = 8 * data.height * core.vectors[0].nbytes
    require_memory(needed, f"folding in {data.height:,} words", "lower --max-words")
    uniform = not (np.ptp(factors.columns.power) or np.ptp(factors.columns.dispersion))
    on_cpu = settings.model_copy(update={"device": "cpu", "solver": "cg"} | factors.decided)
    power = float(np.median(core.power) + factors.columns.power[0]) if uniform else None
    shape = len(core.vectors), len(factors.columns.vectors)
    plan = make_plan(shape, on_cpu, power, Cluster(join=False))
    columns = Side.from_arrays(factors.columns, plan.dtype)
    start = np.zeros((data.height, dim + 1), core.vectors.dtype)
    start[:, :-1] = 0 if anchors is None else anchors
    terms = (np.median(term, keepdims=True) for term in (core.power, core.dispersion))
    rows = Side.of(start, next(terms), next(terms), plan.dtype, plan.device)
    del start

    def fit(span: range) -> int:
        block, own = data.read(span), rows[span]
        anchor = own.coefficients.clone()
        own.biases.copy_(torch.from_numpy(np.log(block.row_sums() + 1e-6) - log_mass))
        regress, seen = sampler.regressor(block, span.start), frequencies[span.start]
        for _ in range(max(n for least, n in _STEPS_BY_FREQUENCY.items() if seen >= least)):
            take_step(own, regress(own, anchor), direction_of)
        return span.stop

    with torch_threads(1):
        direction_of = plan.solver.direction_for(rows, columns)
        sampler = ColumnSampler(plan.solver, columns, rows.power[0], settings.seed, anchors is None)
        log_mass = float(columns.biases.logsumexp(0))
        for done in threaded_map(fit, spans_of(data.height, BLOCK_ROWS), plan.threads):
            progress(Stage.FOLDING, done, data.height)
    return rows.arrays()


def column_images(rows: SideArrays, columns: SideArrays, vectors: np.ndarray) -> np.ndarray:
    """Column vectors for rows that have no column, by the map between the rows that have."""
    coefficients = torch.from_numpy(np.pad(vectors, ((0, 0), (0, 1))))
    with torch_threads(1):
        source, target = (Side.from_arrays(side, coefficients.dtype) for side in (rows, columns))
        return mirror(source, target, coefficients)[:, :-1].numpy()
