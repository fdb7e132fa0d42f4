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
from satweedie.fit.equipment import Equipment
from satweedie.fit.iteration import Iteration, SampledIteration, SweepIteration
from satweedie.fit.paper.algorithm import PaperIteration, warn_if_slow
from satweedie.fit.plan import SMALL_CELLS, for_solving
from satweedie.fit.regression.factors import Factors, StartingRows
from satweedie.fit.regression.side import Side
from satweedie.fit.ridge import ridge_scales
from satweedie.fit.spectral import SpectralMap, spectral_map
from satweedie.fit.start import Step, opening_steps, run_stages, starting_coefficients
from satweedie.fit.stopping import History, Stop, StoppingRule, perfect_loss
from satweedie.fit.sweep import Sweeper
from satweedie.fit.variance import VarianceTerms
from satweedie.matrices.matrix import Matrix, Rows
from satweedie.runtime.devices import choose_device, explaining_a_full_device, torch_threads
from satweedie.runtime.progress import Meter, Progress, Stage, silent
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CHECKPOINTS = 0.5
_THREADED_ROW_SIZE = 10**6


@explaining_a_full_device()
@torch_threads(1)
def fit_matrix(
    matrix: Matrix,
    variance: VarianceTerms,
    settings: FitSettings,
    cluster: Cluster,
    checkpoint: Path | None = None,
    known: tuple[StartingRows, StartingRows] | None = None,
    progress: Progress = silent,
    journal: Journal = NO_JOURNAL,
    ends_on_rows: bool = False,
) -> Factors:
    """Fit a vector and a bias to each row and column, resuming from `checkpoint` if it exists.

    `known` holds rows and columns to start from. With `ends_on_rows`, the iteration numbered
    `max_iter` leaves out its columns.
    """
    device = choose_device(settings.device, cluster.local_rank)
    _require_memory(matrix.shape, settings)
    settings = for_solving(settings, matrix, variance, device.type, cluster)
    equipment = Equipment.of(settings, device, variance.power_range)
    if not settings.has_fast_solver and device.type == "cpu":
        warn_if_slow(matrix.shape, settings, equipment.threads)
    spectral = None
    if matrix.held is not None and (settings.init == "spectral" or equipment.sampler):
        spectral = spectral_map(matrix.held, settings.dim, settings.seed)
    starts = starting_coefficients(matrix, settings, spectral)
    for start, earlier in zip(starts, known or (), strict=False):
        start[earlier.places] = earlier.coefficients
    scales = (_ridge_scales(data, settings) for data in (matrix.rows, matrix.columns))
    rows, columns = (
        Side.of(start, power, dispersion, equipment.dtype, device, scale)
        for start, power, dispersion, scale in zip(
            starts, variance.power, variance.dispersion, scales, strict=True
        )
    )
    # Blocks run in threads of their own, one core each. Only the paper's long rows share cores.
    shared = settings.solver == "paper" and max(matrix.shape) * settings.dim > _THREADED_ROW_SIZE
    with torch_threads(equipment.threads if shared else 1):
        loop = _Loop(matrix, rows, columns, settings, equipment, cluster, checkpoint, spectral)
        steps = opening_steps(matrix, settings, from_a_model=known is not None)
        rule = _stopping_rule(matrix, variance, settings)
        # Reading each block back would make a GPU wait for the host.
        journal = journal if device.type == "cpu" else NO_JOURNAL
        history, stopped = loop.run(
            steps, replace(rule, ends_on_rows=ends_on_rows), progress, journal
        )
    if settings.ridge and float(rows.vectors.abs().max()) < 1e-3:
        log.warning(
            "the ridge of %s shrank every vector to nearly zero; lower --ridge", settings.ridge
        )
    return Factors(rows.arrays(), columns.arrays(), history, stopped, settings.shaping(FitSettings))


def _require_memory(shape: tuple[int, int], settings: FitSettings) -> None:
    for_each_thread = 0 if math.prod(shape) <= SMALL_CELLS else max(shape) * 1024
    require_memory(
        sum(shape) * (settings.dim + 1) * 32 + thread_count(settings.threads) * for_each_thread,
        f"fitting {shape[0]:,} x {shape[1]:,} counts in {settings.dim} dimensions",
        "lower --dim or --threads, or raise --min-count",
    )


def _ridge_scales(data: Rows, settings: FitSettings) -> np.ndarray | float:
    if not settings.ridge_growth:
        return 1.0
    lengths = data.totals().lengths
    return ridge_scales(lengths, lengths.mean(), settings.ridge_growth)


def _stopping_rule(matrix: Matrix, variance: VarianceTerms, settings: FitSettings) -> StoppingRule:
    assert settings.max_iter
    if settings.solver == "paper":
        return StoppingRule(settings.tol, settings.max_iter, measure="paper_loss")
    if settings.zeros == "sampled":
        return StoppingRule(0, settings.max_iter)
    floor = perfect_loss(matrix, variance, thread_count(settings.threads))
    return StoppingRule(settings.tol, settings.max_iter, floor=floor)


class _Loop:
    """A fit under way: it runs the opening stages and the iterations, and saves checkpoints."""

    def __init__(
        self,
        matrix: Matrix,
        rows: Side,
        columns: Side,
        settings: FitSettings,
        equipment: Equipment,
        cluster: Cluster,
        checkpoint: Path | None,
        spectral: SpectralMap | None,
    ) -> None:
        self._sampler = equipment.sampler
        self._matrix, self._rows, self._columns = matrix, rows, columns
        self._cluster, self._checkpoint, self._saved_at = cluster, checkpoint, -math.inf
        self._meter = Meter(Stage.FITTING)
        self._sweeper = Sweeper(equipment.solver, equipment.threads, cluster, self._meter.advance)
        self._iteration: Iteration = SweepIteration(matrix, rows, columns, self._sweeper)
        if settings.solver == "paper":
            self._iteration = PaperIteration(matrix, rows, columns, settings, self._meter.advance)
        elif self._sampler:
            orders = spectral.orders() if spectral else None
            self._iteration = SampledIteration(
                matrix, rows, columns, self._sweeper, self._sampler, orders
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
        halves = max(2 * (rule.max_iter - len(history)) - rule.ends_on_rows, 0)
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
                self._sampler,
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
                is_last = len(history) + 1 == rule.max_iter
                self._iteration.steps_columns = not (is_last and rule.ends_on_rows)
            record = self._iteration.run(history, journal)
        except torch.linalg.LinAlgError:
            record = {"loss": math.nan}
        stopped = self._cluster.on_leader(lambda: self._fault(record["loss"], history, rule))
        if stopped and not history:
            raise SatweedieError(
                "the fit left the range of floating point in its first iteration; "
                "raise --ridge, use --transform log1p, or try --precision float64"
            )
        if stopped:
            for name, tensor in self._state.items():
                tensor.copy_(before[name])
        return record, stopped

    def _fault(self, loss: float, history: History, rule: StoppingRule) -> Stop | None:
        if not (math.isfinite(loss) and all(t.isfinite().all() for t in self._state.values())):
            return "not_finite"
        # A fit that was resumed on another device may have stopped sampling.
        comparable = history and not history[-1].get("estimated")
        if comparable and self._iteration.always_descends and loss > history[-1]["loss"]:
            return rule.verdict_on_a_rise(history[-1]["loss"], loss)
        return None

    def _save(self, history: History, rule: StoppingRule, journal: Journal) -> None:
        def save_if_due() -> bool:
            due = time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_CHECKPOINTS
            if self._checkpoint and due:
                save_checkpoint(self._checkpoint, self._state, history, rule.floor)
                self._saved_at = time.monotonic()
            return due

        if self._cluster.on_leader(save_if_due):
            journal.clear()
