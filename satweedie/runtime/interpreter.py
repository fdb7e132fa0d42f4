"""Fitting the interpreter and the allocator to long jobs of many threads."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_SWITCHES = 0.0005
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def tuned_for_threads() -> Iterator[None]:
    """Hand the interpreter's lock on sooner, and collect garbage less often, within the block.

    By default a thread that returns from a compiled loop may wait 5 ms, and every long list of
    words sets off a walk over all of torch's objects.
    """
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(min(interval, _SECONDS_BETWEEN_SWITCHES))
    if thresholds[0]:
        gc.set_threshold(max(thresholds[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)


def release_freed_memory() -> None:
    """Give freed memory back to the system, where glibc would keep it for each thread."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
