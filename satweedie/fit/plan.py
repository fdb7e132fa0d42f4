"""Settings left open, decided from the counts and the hardware."""

from dataclasses import dataclass

import numpy as np
import torch

from satweedie.files.limits import require_memory
from satweedie.fit.exact import ExactSolver
from satweedie.fit.fast.conjugate import ConjugateSolver
from satweedie.fit.fast.sampling import Sampler, sampled_cost
from satweedie.fit.hardware import can_fuse
from satweedie.fit.ridge import default_ridge, ridge_against_noise
from satweedie.fit.solver import Solver
from satweedie.fit.variance import PowerRange, VarianceTerms
from satweedie.matrices.matrix import Matrix
from satweedie.runtime.devices import choose_device, has_bfloat16
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings

_SMALL_CELLS = 2**21
_CELLS_TO_SPEND = 10**9
_TIGHTEST_BFLOAT16_TOL = 1e-6
_SPARSE_RIDGE_GROWTH = 0.5
# How much sampling must seem to save. Plain torch is slow on single cells, and a GPU is fast on
# whole products but waits for the host to draw.
_LEAST_GAIN_FUSED, _LEAST_GAIN_PLAIN, _LEAST_GAIN_GPU = 1.25, 8, 32
# Text takes too few iterations to average the noise out, so its vectors lose a little.
_LEAST_GAIN_FOR_TEXT = 6


@dataclass(frozen=True)
class Plan:
    """`settings` has a value for everything that was left open."""

    settings: FitSettings
    ridge: float
    max_iter: int
    solver: Solver
    sampler: Sampler | None
    device: torch.device
    threads: int

    @property
    def dtype(self) -> torch.dtype:
        return torch.float64 if self.settings.precision == "float64" else torch.float32

    def decided(self) -> dict[str, object]:
        return self.settings.model_dump(
            include={"ridge", "ridge_growth", "max_iter", "cg_steps", "precision", "init", "zeros"}
        )


def make_plan(
    matrix: Matrix, variance: VarianceTerms, settings: FitSettings, cluster: Cluster
) -> Plan:
    shape, device = matrix.shape, choose_device(settings.device, cluster.local_rank)
    cells, threads = shape[0] * shape[1], thread_count(settings.threads)
    small = cells <= _SMALL_CELLS
    require_memory(
        sum(shape) * (settings.dim + 1) * 32 + threads * (max(shape) * 1024 if not small else 0),
        f"fitting {shape[0]:,} x {shape[1]:,} counts in {settings.dim} dimensions",
        "lower --dim or --threads, or raise --min-count",
    )
    ridge, growth = settings.ridge, 0.0
    if ridge is None and settings.sparse:
        ridge, growth = ridge_against_noise(matrix, variance), _SPARSE_RIDGE_GROWTH
    elif ridge is None:
        ridge = default_ridge(shape)
    init = settings.init or (
        "staged" if matrix.by_frequency else "spectral" if settings.sparse else "small"
    )
    precision = _precision(settings, small, device, variance.power_range, cluster)
    settings = settings.model_copy(update={"precision": precision})
    least_gain: float = _LEAST_GAIN_PLAIN if device.type == "cpu" else _LEAST_GAIN_GPU
    if _fuses(settings, device.type, variance.power_range):
        least_gain = _LEAST_GAIN_FUSED
    zeros = _zeros(settings, small, matrix, least_gain)
    affordable = min(_CELLS_TO_SPEND // cells, 50 if zeros == "all" else 10)
    max_iter = settings.max_iter or max(affordable, _fewest(matrix, init))
    decided = {
        "ridge": ridge,
        "ridge_growth": growth if settings.ridge_growth is None else settings.ridge_growth,
        "init": init,
        "max_iter": max_iter,
        "cg_steps": settings.cg_steps or (4 if small else 1),
        "zeros": zeros,
    }
    settings = settings.model_copy(update=decided)
    solver = solver_for(settings, device.type, variance.power_range)
    sampler = sampler_for(settings, device.type, variance.power_range)
    return Plan(
        settings, ridge, max_iter, solver, sampler if zeros == "sampled" else None, device, threads
    )


def solver_for(decided: FitSettings, device_type: str, powers: PowerRange) -> Solver:
    assert decided.ridge is not None
    if decided.solver != "cg":
        return ExactSolver(decided.ridge)
    fused = getattr(torch, decided.precision) if _fuses(decided, device_type, powers) else None
    return ConjugateSolver(decided.ridge, decided.cg_steps or 1, fused)


def sampler_for(decided: FitSettings, device_type: str, powers: PowerRange) -> Sampler:
    """A GPU needs tall blocks to be kept busy. Plain torch holds several vectors for a nonzero."""
    if device_type != "cpu":
        return Sampler(decided.seed, most_rows=8192)
    if not _fuses(decided, device_type, powers):
        return Sampler(decided.seed, most_nonzeros=2**16)
    return Sampler(decided.seed)


def _fuses(decided: FitSettings, device_type: str, powers: PowerRange) -> bool:
    return decided.precision != "float64" and can_fuse(decided, device_type, powers)


def _fewest(matrix: Matrix, init: str) -> int:
    """Iterations. Stages leave less to do, and words take two sides' worth of staged steps."""
    if matrix.by_frequency:
        return 3 if matrix.symmetric else 2
    return 3 if init == "staged" else 10


def _precision(
    settings: FitSettings, small: bool, device: torch.device, powers: PowerRange, cluster: Cluster
) -> str:
    fusable = can_fuse(settings, device.type, powers)
    if settings.precision != "auto":
        return settings.precision
    # Without a ridge, vectors can grow until bfloat16 no longer resolves their products.
    demanding = settings.ridge == 0 or 0 < settings.tol < _TIGHTEST_BFLOAT16_TOL
    coarse = fusable and has_bfloat16() and not demanding
    precise = small or settings.solver == "paper"
    return cluster.on_leader(lambda: "float64" if precise else "bfloat16" if coarse else "float32")


def _zeros(settings: FitSettings, small: bool, matrix: Matrix, least_gain: float) -> str:
    if settings.zeros != "auto":
        return settings.zeros
    # A sampled loss cannot be held to a tolerance, and only a ridge bounds the cells not drawn.
    if small or settings.solver != "cg" or settings.ridge == 0 or settings.has_own_tol:
        return "all"
    if matrix.by_frequency:
        least_gain = max(least_gain, _LEAST_GAIN_FOR_TEXT)
    height, width = matrix.shape
    cost = sum(
        np.minimum(sampled_cost(data.totals().lengths), across).sum()
        for data, across in ((matrix.rows, width), (matrix.columns, height))
    )
    return "sampled" if least_gain * cost <= 2 * height * width else "all"
