"""The floor under a sweep's time: its matrix products and nothing else."""

import time
from concurrent.futures import ThreadPoolExecutor

import torch

_BLOCK_ROWS, _REPEATS = 128, 20


def bare_product_seconds(height: int, width: int, dim: int, precision: str, threads: int) -> float:
    """One product over every cell, in the solver's block shape, scaled up from a sample."""
    dtype = getattr(torch, precision)
    fixed = torch.randn(dim, width, dtype=dtype)

    def multiply(_: int) -> float:
        torch.set_num_threads(1)
        rows = torch.randn(_BLOCK_ROWS, dim, dtype=dtype)
        cells = rows @ fixed
        torch.mm(fixed, cells.T)
        started = time.perf_counter()
        for _ in range(_REPEATS):
            torch.mm(rows, fixed, out=cells)
            torch.mm(fixed, cells.T)
        return (time.perf_counter() - started) / (2 * _REPEATS)

    before = torch.get_num_threads()
    with ThreadPoolExecutor(threads) as pool:
        per_block = sum(pool.map(multiply, range(threads))) / threads
    torch.set_num_threads(before)
    return per_block * height / _BLOCK_ROWS / threads
