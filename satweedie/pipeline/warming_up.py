"""Compiling the fit's loops in a second process while a first run counts its text.

Compiling holds the GIL, so a thread would not do. The loops come back through their cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import scipy.sparse

from satweedie.fit.fast.kernels import write_terms
from satweedie.runtime.devices import has_fast_int16
from satweedie.runtime.loop_cache import awaits_its_first_compiling
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings

# Less text is fitted without those loops.
_LEAST_TEXT_BYTES = 200_000


@contextmanager
def compiling_the_fit(settings: FitSettings, text_bytes: float) -> Iterator[None]:
    """Compile the fit's loops in another process while the block runs, if that is worthwhile.

    If the other process fails or is late, this one compiles for itself.
    """
    is_worthwhile = text_bytes >= _LEAST_TEXT_BYTES and thread_count(settings.threads) > 1
    with ExitStack() as stack:
        if is_worthwhile and settings.has_fast_solver and awaits_its_first_compiling(write_terms):
            with suppress(OSError):
                # -P keeps modules in the working folder from being imported.
                command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
                helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield


def fit_a_small_matrix() -> None:
    """Compile the loops by fitting a tiny matrix.

    It has the types that text has, since a loop is compiled for each type.
    """
    from satweedie.counts.store.tables import WINDOWS, RowTable
    from satweedie.fit.fitter import Fitter
    from satweedie.matrices.matrix import rows_of
    from satweedie.matrices.tiles import tiled
    from satweedie.runtime.progress import silent
    from satweedie.runtime.ranks import Cluster

    cells = np.random.default_rng(0).random((256, 2048)) < 0.01
    rows = rows_of(scipy.sparse.csr_matrix(cells, dtype=np.float32))
    table, some = RowTable(WINDOWS, cells.shape[1], reach=2, window=1), np.arange(2)
    table.unpack(list(table.pack(rows.read(range(1)), some, 0)), some[:1])
    matrix = tiled(rows, cells.shape[1], cells.size, 1, None, lambda done: None)
    precision = "int16" if has_fast_int16() else "float32"
    settings = FitSettings.load(
        dim=4,
        sparse=False,
        precision=precision,
        zeros="sampled",
        cg_steps=1,
        max_iter=1,
        device="cpu",
        threads=1,
    )
    Fitter(settings, Cluster(join=False), silent).fit(matrix, None, None)


if __name__ == "__main__":
    fit_a_small_matrix()
