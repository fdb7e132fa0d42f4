"""The solver, sampler and device that carry out settings once they are all decided."""

from dataclasses import dataclass

import torch

from satweedie.fit.fast.solver import FastSolver
from satweedie.fit.hardware import fuses
from satweedie.fit.regression.exact import ExactSolver
from satweedie.fit.regression.sampled_zeros import Sampler
from satweedie.fit.regression.solver import Solver
from satweedie.fit.variance import PowerRange
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings


@dataclass(frozen=True)
class Equipment:
    """What a fit runs with. `sampler` is None if it visits every cell."""

    solver: Solver
    sampler: Sampler | None
    device: torch.device
    dtype: torch.dtype
    threads: int

    @classmethod
    def of(cls, decided: FitSettings, device: torch.device, powers: PowerRange) -> "Equipment":
        is_fused = fuses(decided, device.type, powers)
        return cls(
            solver=_solver(decided, is_fused),
            sampler=_sampler(decided, device, is_fused) if decided.zeros == "sampled" else None,
            device=device,
            dtype=torch.float64 if decided.precision == "float64" else torch.float32,
            threads=thread_count(decided.threads),
        )


def _solver(decided: FitSettings, is_fused: bool) -> Solver:
    assert decided.ridge is not None and decided.cg_steps
    if not decided.has_fast_solver:
        return ExactSolver(decided.ridge)
    products = torch.int16 if decided.has_16_bit_products else torch.float32
    return FastSolver(decided.ridge, decided.cg_steps, products if is_fused else None)


def _sampler(decided: FitSettings, device: torch.device, is_fused: bool) -> Sampler:
    """Return a sampler of zeros whose blocks suit the device.

    A GPU needs tall blocks to be kept busy. Plain torch holds several vectors for a nonzero.
    """
    if device.type != "cpu":
        return Sampler(decided.seed, most_rows=8192)
    return Sampler(decided.seed) if is_fused else Sampler(decided.seed, most_nonzeros=2**16)
