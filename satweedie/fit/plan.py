"""Settings left open, decided from the size of the problem and the hardware."""

import math
from dataclasses import dataclass

import torch

from satweedie.files.limits import require_memory
from satweedie.fit.dense import PINNED_BYTES
from satweedie.fit.exact import ExactSolver
from satweedie.fit.fast.conjugate import ConjugateSolver
from satweedie.fit.hardware import can_fuse
from satweedie.fit.solver import Solver
from satweedie.runtime.devices import choose_device, has_bfloat16
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings

_SMALL_CELLS = 2**21
_CELLS_TO_SPEND = 10**9
_TIGHTEST_BFLOAT16_TOL = 1e-6


@dataclass(frozen=True)
class Plan:
    ridge: float
    max_iter: int
    cg_steps: int
    precision: str
    solver: Solver
    device: torch.device
    threads: int

    @property
    def dtype(self) -> torch.dtype:
        return torch.float64 if self.precision == "float64" else torch.float32

    def decided(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in ("ridge", "max_iter", "cg_steps", "precision")}


def make_plan(
    shape: tuple[int, int],
    settings: FitSettings,
    power: float | None,
    cluster: Cluster,
    fewest_iterations: int = 3,
) -> Plan:
    """`power` is None if p or phi varies from cell to cell."""
    device = choose_device(settings.device, cluster.local_rank)
    cells = shape[0] * shape[1]
    small = cells <= _SMALL_CELLS
    fusable, precision = can_fuse(settings, device.type, power), settings.precision
    if precision == "auto":
        # Without a ridge, vectors can grow until bfloat16 no longer resolves their products.
        demanding = settings.ridge == 0 or 0 < settings.tol < _TIGHTEST_BFLOAT16_TOL
        coarse = fusable and has_bfloat16() and not demanding
        precise = small or settings.solver == "paper"
        precision = cluster.on_leader(
            lambda: "float64" if precise else "bfloat16" if coarse else "float32"
        )
    threads = thread_count(settings.threads)
    parameters = sum(shape) * (settings.dim + 1) * 32
    require_memory(
        parameters + threads * (max(shape) * 1024 if not small else 0),
        f"fitting {shape[0]:,} x {shape[1]:,} counts in {settings.dim} dimensions",
        "lower --dim or --threads, or raise --min-count",
    )
    ridge = default_ridge(shape) if settings.ridge is None else settings.ridge
    cg_steps = settings.cg_steps or (4 if small else 1)
    fused = getattr(torch, precision) if fusable and precision != "float64" else None
    solver = (
        ConjugateSolver(ridge, cg_steps, fused) if settings.solver == "cg" else ExactSolver(ridge)
    )
    return Plan(
        ridge=ridge,
        max_iter=settings.max_iter or min(max(_CELLS_TO_SPEND // cells, fewest_iterations), 50),
        cg_steps=cg_steps,
        precision=precision,
        solver=solver,
        device=device,
        threads=threads,
    )


def cache_bytes(settings: FitSettings, cluster: Cluster) -> int:
    """The part of --memory that may hold counts. Copies on their way to a GPU take the rest."""
    on_gpu = choose_device(settings.device, cluster.local_rank).type == "cuda"
    return settings.bytes_for_data - on_gpu * PINNED_BYTES


def default_ridge(shape: tuple[int, int]) -> float:
    """The ridge must stay below the signal, whose singular values grow with the matrix."""
    return round(min(max(math.sqrt(min(shape)) / 20, 1), 7), 1)
