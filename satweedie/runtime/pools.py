"""Bounding the threads that other libraries start by themselves."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from satweedie.runtime.threads import thread_count

_POOL_SIZE, _USES_POOL = "RAYON_NUM_THREADS", "TOKENIZERS_PARALLELISM"
_blas_pools = cache(ThreadpoolController)
_started_sizes: list[int] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread.

    NumPy's and numba's products are small, and their rounding must not vary with the threads.
    """
    import scipy.linalg  # noqa: F401  It loads numba's BLAS, for the controller to find.

    with _blas_pools().limit(limits=1, user_api="blas"):
        yield


@contextmanager
def tokenizer_threads(requested: int | None) -> Iterator[None]:
    """Keep the tokenizers library within the requested number of threads.

    It sizes its one pool at first use. A pool that is too large is left idle.
    """
    from loky import cpu_count

    threads, named = thread_count(requested), os.environ.get(_POOL_SIZE, "")
    unbounded = (named.isdecimal() and int(named)) or cpu_count()
    if 1 < threads < unbounded and not _started_sizes and _starts_the_pool(threads):
        _started_sizes.append(threads)
    if max(_started_sizes, default=unbounded) <= threads:
        yield
    else:
        with _variable(_USES_POOL, "false"):
            yield


def _starts_the_pool(threads: int) -> bool:
    """Start the tokenizers pool. Returns False if the calling program started or disabled it."""
    from psutil import Process
    from tokenizers import Tokenizer, models

    before = Process().num_threads()
    with _variable(_POOL_SIZE, str(threads)):
        Tokenizer(models.WordLevel({"a": 0}, "a")).encode_batch(["a"] * 2 * threads)
    return Process().num_threads() - before >= threads


@contextmanager
def _variable(name: str, value: str) -> Iterator[None]:
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = before
