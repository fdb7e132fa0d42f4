"""How a fit's time grows with a sparse matrix's sides, at the same nonzeros per row."""

import time
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from evaluation.quality.recommend.systems import SYSTEMS, fit_with_defaults
from satweedie.tasks.reports.page import Printout, ReportTable, Results, shown, write_report
from satweedie.toolkit import Job, Progress, claimed

_NONZEROS_PER_ROW, _GROWTH = 27, 10
_ROWS_IN_A_GROUP, _SHARE_IN_GROUP = 500, 0.7
_WARM_UP_ROWS = 4000


def planted_matrix(size: int, seed: int = 0) -> csr_matrix:
    """Return a random square matrix of user-item counts.

    Its columns' popularity is skewed, and groups of rows share a taste for some columns.
    """
    random = np.random.default_rng(seed)
    rows = np.repeat(np.arange(size), _NONZEROS_PER_ROW)
    skewed = random.random(len(rows)) ** 2
    in_group = rows - rows % _ROWS_IN_A_GROUP + (skewed * _ROWS_IN_A_GROUP).astype(int)
    is_local = random.random(len(rows)) < _SHARE_IN_GROUP
    columns = np.where(is_local, in_group % size, (skewed * size).astype(int))
    # Real ids say nothing about groups.
    shuffled = random.permutation(size)[rows], random.permutation(size)[columns]
    return csr_matrix((np.ones(len(rows)), shuffled), (size, size))


def run_scaling(size: int, dim: int, out: Path, overwrite: bool, progress: Progress) -> Printout:
    """Time satweedie and ALS on a matrix of `size` rows and one of ten times as many."""
    als = {"dim": dim, "values": "binary", "ridge": 30, "alpha": 40}
    fits = {
        "satweedie": lambda matrix: fit_with_defaults(matrix, dim=dim),
        "als": lambda matrix: SYSTEMS["als"].fit(matrix, als),
    }
    with claimed(out, Job("scaling"), overwrite):
        seconds: dict[str, list[float]] = {name: [] for name in fits}
        sizes = min(size, _WARM_UP_ROWS), size, _GROWTH * size
        for done, matrix in enumerate(map(planted_matrix, sizes)):
            for name, fit in fits.items():
                progress("Fitting", sum(sizes[:done]), sum(sizes))
                started = time.perf_counter()
                fit(matrix)
                seconds[name] += [time.perf_counter() - started] if done else []
        progress("Fitting", 1, 1)
        results = {"settings": {"size": size, "dim": dim}, "sizes": sizes[1:], "seconds": seconds}
        summary = f"Made-up square matrices with about {_NONZEROS_PER_ROW} nonzeros in a row."
        return write_report(out, "Growing a sparse matrix", summary, [_table(results)], results)


def _table(results: Results) -> ReportTable:
    return ReportTable(
        "Seconds for one fit",
        "satweedie has its defaults, and ALS 15 iterations. Each first ran once, untimed.",
        ["System", *(f"{size:,} rows and columns" for size in results["sizes"]), "Ratio"],
        [
            [name, *map(shown, (small, large, large / small))]
            for name, (small, large) in results["seconds"].items()
        ],
    )
