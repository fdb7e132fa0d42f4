"""The alternating loop: start, iterate, checkpoint, stop."""

import logging
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from satweedie.errors import SatweedieError
from satweedie.files.journal import NO_JOURNAL, Journal
from satweedie.files.limits import require_memory
from satweedie.fit.checkpoint import restore_checkpoint, save_checkpoint
from satweedie.fit.iteration import Iteration, SampledIteration, SweepIteration
from satweedie.fit.paper.algorithm import PaperIteration, warn_if_slow
from satweedie.fit.plan import SMALL_CELLS
from satweedie.fit.regression.dense import kept_on
from satweedie.fit.regression.factors import Factors, StartingRows
from satweedie.fit.regression.side import Side
from satweedie.fit.start import (
    SpectralMap,
    Step,
    opening_steps,
    run_stages,
    spectral_map,
    starting_coefficients,
)
from satweedie.fit.stopping import History, Stop, StoppingRule, perfect_loss
from satweedie.fit.sweep import Sweeper, dtype_of, sampler_of, solver_of
from satweedie.fit.variance import PowerRange, VarianceTerms, ridge_scales
from satweedie.matrices.matrix import Matrix, Rows
from satweedie.runtime.devices import explaining_a_full_device, torch_threads
from satweedie.runtime.progress import Meter, Progress, Stage, silent
from satweedie.runtime.ranks import Cluster
from satweedie.settings.plans import FitPlan

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CHECKPOINTS = 0.5
_THREADED_ROW_SIZE = 10**6


@explaining_a_full_device()
@torch_threads(1)
def fit_matrix(
    matrix: Matrix,
    variance: VarianceTerms,
    plan: FitPlan,
    cluster: Cluster,
    checkpoint: Path | None = None,
    known: tuple[StartingRows, StartingRows] | None = None,
    progress: Progress = silent,
    journal: Journal = NO_JOURNAL,
) -> Factors:
    """Fit a vector and a bias to each row and column, resuming from `checkpoint` if it exists.

    `known` holds rows and columns to start from.
    """
    device = torch.device(plan.device)
    _require_memory(matrix.shape, plan)
    if plan.solver != "fast" and plan.device == "cpu":
        warn_if_slow(matrix.shape, plan)
    spectral = None
    if matrix.held is not None and (plan.init == "spectral" or plan.zeros == "sampled"):
        spectral = spectral_map(matrix.held, plan.dim, plan.seed)
    starts = starting_coefficients(matrix, plan, spectral)
    for start, earlier in zip(starts, known or (), strict=False):
        start[earlier.places] = earlier.coefficients
    scales = (_ridge_scales(data, plan) for data in (matrix.rows, matrix.columns))
    rows, columns = (
        Side.of(start, power, dispersion, dtype_of(plan), device, scale)
        for start, power, dispersion, scale in zip(
            starts, variance.power, variance.dispersion, scales, strict=True
        )
    )
    # Blocks run in threads of their own, one core each. Only the paper's long rows share cores.
    shared = plan.solver == "paper" and max(matrix.shape) * plan.dim > _THREADED_ROW_SIZE
    with torch_threads(plan.threads if shared else 1):
        # Samples of zeros are drawn on the host, from its own copy.
        swept = kept_on(device, matrix, dtype_of(plan)) if plan.zeros == "all" else matrix
        loop = _Loop(
            swept, rows, columns, plan, variance.power_range, cluster, checkpoint, spectral
        )
        steps = opening_steps(matrix, plan, from_a_model=known is not None)
        rule = _stopping_rule(matrix, variance, plan)
        # Reading each block back would make a GPU wait for the host.
        journal = journal if plan.device == "cpu" else NO_JOURNAL
        history, stopped = loop.run(steps, rule, progress, journal)
    if plan.ridge and float(rows.vectors.abs().max()) < 1e-3:
        log.warning("the ridge of %s shrank every vector to nearly zero; lower --ridge", plan.ridge)
    return Factors(rows.arrays(), columns.arrays(), history, stopped, plan)


def _require_memory(shape: tuple[int, int], plan: FitPlan) -> None:
    for_each_thread = 0 if math.prod(shape) <= SMALL_CELLS else max(shape) * 1024
    require_memory(
        sum(shape) * (plan.dim + 1) * 32 + plan.threads * for_each_thread,
        f"fitting {shape[0]:,} x {shape[1]:,} counts in {plan.dim} dimensions",
        "lower --dim or --threads, or raise --min-count",
    )


def _ridge_scales(data: Rows, plan: FitPlan) -> np.ndarray | float:
    if not plan.ridge_growth:
        return 1.0
    lengths = data.totals().lengths
    return ridge_scales(lengths, lengths.mean(), plan.ridge_growth)


def _stopping_rule(matrix: Matrix, variance: VarianceTerms, plan: FitPlan) -> StoppingRule:
    if plan.solver == "paper":
        return StoppingRule(plan.tol, plan.max_iter, measure="paper_loss")
    if plan.zeros == "sampled":
        return StoppingRule(0, plan.max_iter)
    floor = perfect_loss(matrix, variance, plan.threads)
    return StoppingRule(plan.tol, plan.max_iter, floor=floor)


class _Loop:
    """A fit under way: it runs the opening stages and the iterations, and saves checkpoints."""

    def __init__(
        self,
        matrix: Matrix,
        rows: Side,
        columns: Side,
        plan: FitPlan,
        powers: PowerRange,
        cluster: Cluster,
        checkpoint: Path | None,
        spectral: SpectralMap | None,
    ) -> None:
        self._plan = plan
        sampler = sampler_of(plan, powers)
        self._sampler_of_stages = (
            sampler if plan.samples_stages or plan.zeros == "sampled" else None
        )
        self._matrix, self._rows, self._columns = matrix, rows, columns
        self._cluster, self._checkpoint, self._saved_at = cluster, checkpoint, -math.inf
        self._meter = Meter(Stage.FITTING)
        self._sweeper = Sweeper(solver_of(plan, powers), plan.threads, cluster, self._meter.advance)
        self._iteration: Iteration = SweepIteration(matrix, rows, columns, self._sweeper)
        if plan.solver == "paper":
            self._iteration = PaperIteration(matrix, rows, columns, plan, self._meter.advance)
        elif plan.zeros == "sampled":
            orders = spectral.orders() if spectral else None
            self._iteration = SampledIteration(
                matrix, rows, columns, self._sweeper, sampler, orders
            )
        self._state = {"rows": rows.coefficients, "columns": columns.coefficients}
        self._state |= self._iteration.state

    def run(
        self, steps: list[Step], rule: StoppingRule, progress: Progress, journal: Journal
    ) -> tuple[History, Stop]:
        checkpoint = self._checkpoint
        history: History = []
        if checkpoint and self._cluster.on_leader(checkpoint.exists):
            history, floor = restore_checkpoint(checkpoint, self._state)
            rule, steps = replace(rule, floor=floor), []
            log.info("Carrying on from a checkpoint of the fit, after iteration %d", len(history))
        halves = max(2 * (rule.max_iter - len(history)) - self._plan.ends_on_rows, 0)
        cells = halves * len(self._rows) * len(self._columns)
        self._meter.start(progress, cells + sum(step.moving * step.fixed for step in steps))
        started = time.perf_counter() - (history[-1]["seconds"] if history else 0)
        if steps:
            run_stages(
                steps,
                self._matrix,
                self._rows,
                self._columns,
                self._sweeper,
                self._sampler_of_stages,
                journal.within("stages"),
            )
            self._save(history, rule, journal)
        while not (stopped := self._cluster.on_leader(lambda: rule.verdict(history))):
            before = time.perf_counter()
            record, stopped = self._iterate(history, rule, journal.within(len(history)))
            if stopped:
                break
            now = time.perf_counter()
            timing = {"seconds": now - started, "sweep_seconds": now - before}
            history.append({"iteration": len(history) + 1, **record, **timing})
            self._save(history, rule, journal)
        self._meter.finish()
        return history, stopped

    def _iterate(
        self, history: History, rule: StoppingRule, journal: Journal
    ) -> tuple[dict[str, float], Stop | None]:
        """Run an iteration and return its record. If it fails, undo it and add a reason to stop."""
        before = {name: tensor.clone() for name, tensor in self._state.items()}
        try:
            if isinstance(self._iteration, SweepIteration):
                self._iteration.is_last = len(history) + 1 == rule.max_iter
                self._iteration.ends_on_rows = self._plan.ends_on_rows
            record = self._iteration.run(history, journal)
        except torch.linalg.LinAlgError:
            record = {"loss": math.nan}
        stopped = self._cluster.on_leader(lambda: self._fault(record["loss"], history, rule))
        if stopped and not history:
            raise SatweedieError(
                "the fit overflowed in its first iteration; "
                "raise --ridge, use --transform log1p, or try --precision float64"
            )
        if stopped:
            for name, tensor in self._state.items():
                tensor.copy_(before[name])
        return record, stopped

    def _fault(self, loss: float, history: History, rule: StoppingRule) -> Stop | None:
        if not (math.isfinite(loss) and all(t.isfinite().all() for t in self._state.values())):
            return "not_finite"
        if history and self._iteration.always_descends and loss > history[-1]["loss"]:
            return rule.verdict_on_a_rise(history[-1]["loss"], loss)
        return None

    def _save(self, history: History, rule: StoppingRule, journal: Journal) -> None:
        def save_if_due() -> bool:
            due = time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_CHECKPOINTS
            if self._checkpoint and due:
                save_checkpoint(self._checkpoint, self._plan, self._state, history, rule.floor)
                self._saved_at = time.monotonic()
            return due

        if self._cluster.on_leader(save_if_due):
            journal.clear()
