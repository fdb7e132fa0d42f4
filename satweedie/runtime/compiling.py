"""How loops are compiled, and kept for the next run."""

import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

from satweedie.runtime.code_digest import code_digest
from satweedie.runtime.working_time import working_time

log = logging.getLogger(__name__)

_UNUSABLE_FILE = OSError, EOFError, pickle.UnpicklingError


def compiled(**options: Any) -> Any:
    """numba's `njit`, cached on disk, for a function that lets other threads run meanwhile."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, **options)(function)
        dispatcher._cache = _OptionalCache(dispatcher)
        return dispatcher

    return decorate


def awaits_its_first_compiling(dispatcher: Any) -> bool:
    """Whether it has a cache on disk, which is still empty."""
    on_disk = dispatcher._cache._on_disk
    return bool(on_disk and not dispatcher.signatures and on_disk.is_empty())


class _CompileWatch(event.Listener):
    """Hears of every function that numba compiles, and so of the calling program's too."""

    def on_start(self, compilation: Any) -> None:
        if isinstance(getattr(compilation.data["dispatcher"], "_cache", None), _OptionalCache):
            working_time.begin_compiling()

    def on_end(self, compilation: Any) -> None:
        if isinstance(getattr(compilation.data["dispatcher"], "_cache", None), _OptionalCache):
            working_time.end_compiling()


event.register("numba:compile", _CompileWatch())


class _DigestCache(FunctionCache):
    """numba notices changes in a function's own file. A digest in the name covers the others."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._stem = f"{self._impl.filename_base}.{code_digest(dispatcher)}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, self._stem, stamp)

    def is_empty(self) -> bool:
        return not any(Path(self.cache_path).glob(f"{self._stem}*.nbc"))

    def remove_superseded(self) -> None:
        # The name is module.function-line.python.
        function, _, place = self._impl.filename_base.rpartition("-")
        for file in Path(self.cache_path).glob(f"{function}-*.{place.partition('.')[2]}.*nb[ic]"):
            if not file.name.startswith(self._stem):
                file.unlink(missing_ok=True)


class _OptionalCache(NullCache):
    """A cache that cannot be read or written only costs the time to compile."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @cached_property
    def _on_disk(self) -> _DigestCache | None:
        """Opened at the first call, when all that the function refers to has been defined."""
        try:
            return _DigestCache(self._dispatcher)
        except RuntimeError:  # numba found no folder that it may write to.
            _report_no_cache()
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._on_disk:
            try:
                return self._on_disk.load_overload(signature, context)
            except _UNUSABLE_FILE:
                with suppress(OSError):
                    self._on_disk.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._on_disk:
            try:
                self._on_disk.save_overload(signature, result)
            except _UNUSABLE_FILE:
                _report_no_cache()
            with suppress(OSError):
                self._on_disk.remove_superseded()


@cache
def _report_no_cache() -> None:
    log.info(
        "Compiled loops cannot be kept on disk, so every run compiles them again; "
        "set NUMBA_CACHE_DIR to a writable folder to save that time"
    )
