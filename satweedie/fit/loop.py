"""The alternating loop: start, iterate, checkpoint, stop."""

import logging
import math
import time
from pathlib import Path

import torch
from torch import Tensor

from satweedie.errors import SatweedieError
from satweedie.fit.checkpoint import History, restore_checkpoint, save_checkpoint
from satweedie.fit.factors import Factors, StartingRows
from satweedie.fit.paper.algorithm import PaperSolver, warn_if_slow
from satweedie.fit.plan import Plan, make_plan
from satweedie.fit.side import Side, rebalance, ridge_penalty
from satweedie.fit.start import run_stages, stages, starting_coefficients
from satweedie.fit.sweep import Sweeper
from satweedie.fit.variance import VarianceTerms
from satweedie.matrices.matrix import Matrix
from satweedie.runtime.devices import torch_threads
from satweedie.runtime.progress import Meter, Progress, silent
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import FitSettings

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_CHECKPOINTS = 0.5
_THREADED_ROW_SIZE = 10**6


class BlockSolver:
    """Steps all rows, then all columns, with the fast or the exact solver."""

    def __init__(self, matrix: Matrix, rows: Side, columns: Side, sweeper: Sweeper) -> None:
        self.state: dict[str, Tensor] = {}
        self._matrix, self._rows, self._columns, self._sweeper = matrix, rows, columns, sweeper

    def iterate(self, history: History) -> dict[str, float]:
        rows, columns = self._rows, self._columns
        before = rows.coefficients.clone(), columns.coefficients.clone()
        self._sweeper.update(rows, columns, self._matrix.rows)
        data_loss = self._sweeper.update(columns, rows, self._matrix.columns)
        rebalance(rows, columns)
        loss = float(data_loss) + ridge_penalty(rows, columns, self._sweeper.ridge)
        # No step raises its row's loss, so only rounding can raise the total. That ends the fit.
        if history and not loss <= history[-1]["loss"]:
            rows.coefficients.copy_(before[0])
            columns.coefficients.copy_(before[1])
            loss = history[-1]["loss"]
        return {"loss": loss}


def fit_matrix(
    matrix: Matrix,
    variance: VarianceTerms,
    settings: FitSettings,
    cluster: Cluster,
    checkpoint: Path | None = None,
    known: tuple[StartingRows, StartingRows] | None = None,
    progress: Progress = silent,
) -> Factors:
    plan = make_plan(matrix.shape, settings, variance.single_power, cluster)
    settings = settings.model_copy(update=plan.decided())
    if settings.solver != "cg" and plan.device.type == "cpu":
        warn_if_slow(matrix.shape, settings, plan.max_iter, plan.threads)
    starts = starting_coefficients(matrix, settings)
    for start, earlier in zip(starts, known or (), strict=False):
        start[earlier.places] = earlier.coefficients
    rows, columns = (
        Side.of(*arrays, plan.dtype, plan.device)
        for arrays in zip(starts, variance.power, variance.dispersion, strict=True)
    )
    staged = settings.init == "staged" and settings.solver == "cg" and matrix.by_frequency
    steps = stages(len(rows), settings.dim) if staged and not known else []
    # Blocks run in threads of their own, one core each. Only the paper's long rows share cores.
    shared = settings.solver == "paper" and max(matrix.shape) * settings.dim > _THREADED_ROW_SIZE
    with torch_threads(plan.threads if shared else 1):
        loop = _Loop(matrix, rows, columns, settings, plan, cluster, checkpoint)
        history = loop.run(steps, progress)
    if plan.ridge and float(rows.vectors.abs().max()) < 1e-3:
        log.warning("the ridge of %s shrank every vector to nearly zero; lower --ridge", plan.ridge)
    return Factors(rows.arrays(), columns.arrays(), history, plan.decided())


class _Loop:
    def __init__(
        self,
        matrix: Matrix,
        rows: Side,
        columns: Side,
        settings: FitSettings,
        plan: Plan,
        cluster: Cluster,
        checkpoint: Path | None,
    ) -> None:
        self._matrix, self._rows, self._columns = matrix, rows, columns
        self._settings, self._plan, self._cluster = settings, plan, cluster
        self._checkpoint, self._saved_at = checkpoint, -math.inf
        self._meter = Meter("Fitting")
        cg_steps = plan.cg_steps if settings.solver == "cg" else None
        self._sweeper = Sweeper(
            plan.ridge, cg_steps, plan.fused, plan.threads, cluster, self._meter.advance
        )
        self._solver: BlockSolver | PaperSolver = BlockSolver(matrix, rows, columns, self._sweeper)
        if settings.solver == "paper":
            self._solver = PaperSolver(matrix, rows, columns, settings, self._meter.advance)
        self._state = {"rows": rows.coefficients, "columns": columns.coefficients}
        self._state |= self._solver.state

    def run(self, steps: list[tuple[int, int]], progress: Progress) -> History:
        checkpoint, history = self._checkpoint, []
        if checkpoint and self._cluster.on_leader(checkpoint.exists):
            history, steps = restore_checkpoint(checkpoint, self._state), []
            log.info("Carrying on from a checkpoint of the fit, after iteration %d", len(history))
        cells = 2 * len(self._rows) * len(self._columns) * (self._plan.max_iter - len(history))
        self._meter.start(progress, cells + sum(height * width for height, width in steps))
        started = time.perf_counter() - (history[-1]["seconds"] if history else 0)
        if steps:
            run_stages(steps, self._matrix, self._rows, self._columns, self._sweeper)
            self._save(history)
        while not self._cluster.on_leader(lambda: self._is_done(history)):
            before = time.perf_counter()
            record = self._iterate(history)
            now = time.perf_counter()
            timing = {"seconds": now - started, "sweep_seconds": now - before}
            history.append({"iteration": len(history) + 1, **record, **timing})
            self._save(history)
        self._meter.finish()
        return history

    def _iterate(self, history: History) -> dict[str, float]:
        try:
            record = self._solver.iterate(history)
        except torch.linalg.LinAlgError:
            record = {"loss": math.nan}
        except torch.OutOfMemoryError as error:
            raise SatweedieError("the device ran out of memory; lower --dim, or free it") from error
        finite = all(tensor.isfinite().all() for tensor in self._state.values())
        if not (finite and math.isfinite(record["loss"])):
            raise SatweedieError(
                f"the fit left the range of floating point in iteration {len(history) + 1}; "
                "raise --ridge, use --transform log1p, or try --precision float64"
            )
        return record

    def _is_done(self, history: History) -> bool:
        """The paper's rule: |change| / (|loss| + 0.1) below `tol`."""
        losses = [record.get("paper_loss", record["loss"]) for record in history[-2:]]
        change = (
            abs(losses[1] - losses[0]) / (abs(losses[1]) + 0.1) if len(losses) == 2 else math.inf
        )
        return change < self._settings.tol or not change or len(history) >= self._plan.max_iter

    def _save(self, history: History) -> None:
        due = time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_CHECKPOINTS
        if self._checkpoint and self._cluster.is_leader and due:
            save_checkpoint(self._checkpoint, self._state, history)
            self._saved_at = time.monotonic()
