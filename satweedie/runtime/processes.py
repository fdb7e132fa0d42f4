"""Worker processes that neither hang nor outlive their parent."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor

from satweedie.errors import SatweedieError
from satweedie.runtime.threads import Item, Result, ordered_map


def process_map(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """Map `work` over `items`, in order, in `workers` processes. They start only for an item."""
    if workers == 1:
        yield from map(work, items)
        return
    from loky import ProcessPoolExecutor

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
