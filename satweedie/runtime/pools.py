"""Worker processes, and bounds on the threads that other libraries start by themselves."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from satweedie.errors import SatweedieError
from satweedie.runtime.threads import Item, Result, ordered_map, thread_count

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


def process_map(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """Map `work` over `items`, in order, in `workers` processes. They start only for an item."""
    if workers == 1:
        yield from map(work, items)
        return
    from loky import ProcessPoolExecutor

    # A worker that has grown is replaced between items, which loses nothing.
    warnings.filterwarnings("ignore", "A worker was restarted", UserWarning, "loky")
    pool = ProcessPoolExecutor(workers, initializer=_exit_with, initargs=(os.getpid(),))
    try:
        yield from ordered_map(pool, work, items, ahead=2 * workers)
    except BrokenExecutor as error:
        raise SatweedieError("a worker process died; run the same command to carry on") from error
    finally:
        pool.shutdown(kill_workers=True)


def _exit_with(parent: int) -> None:
    """Make this worker ignore Ctrl-C, and exit when its parent is gone.

    A worker whose parent is killed outright would otherwise wait for work for ever.
    """
    import signal

    import psutil

    def watch() -> None:
        while psutil.pid_exists(parent) and (os.name == "nt" or os.getppid() == parent):
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
