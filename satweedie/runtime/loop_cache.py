"""Keeping compiled loops on disk. This is the one module that builds on numba's private cache."""

import logging
import pickle
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from satweedie.runtime.code_digest import code_digest

log = logging.getLogger(__name__)

_UNUSABLE_FILE = OSError, EOFError, pickle.UnpicklingError
# What calling a private interface raises once it has changed.
_CHANGED_INTERFACE = ImportError, AttributeError, TypeError


def attach_cache(dispatcher: Any) -> None:
    """Have a numba function keep its machine code on disk, if this version of numba allows it."""
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _OptionalCache(dispatcher, dispatcher._cache)
    else:
        _report_changed_numba()


def awaits_its_first_compiling(dispatcher: Any) -> bool:
    """Tell whether a function has a cache on disk, which is still empty."""
    on_disk = getattr(getattr(dispatcher, "_cache", None), "on_disk", None)
    return bool(on_disk and not dispatcher.signatures and on_disk.is_empty())


class _DigestCache:
    """numba's files for one function, with a digest of all that it uses in their names.

    By itself, numba notices changes only in the function's own source file.
    """

    def __init__(self, dispatcher: Any) -> None:
        from numba.core.caching import FunctionCache, IndexDataCacheFile

        self.files = FunctionCache(dispatcher.py_func)
        self._name, self._folder = self.files._impl.filename_base, Path(self.files.cache_path)
        self._stem = f"{self._name}.{code_digest(dispatcher)}"
        if not isinstance(self.files._cache_file, IndexDataCacheFile):
            raise TypeError("numba keeps its index elsewhere, where stale code would be found")
        stamp = self.files._impl.locator.get_source_stamp()
        self.files._cache_file = IndexDataCacheFile(str(self._folder), self._stem, stamp)

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._stem}*.nbc"))

    def remove_superseded(self) -> None:
        # The name is module.function-line.python.
        function, _, place = self._name.rpartition("-")
        for file in self._folder.glob(f"{function}-*.{place.partition('.')[2]}.*nb[ic]"):
            if not file.name.startswith(self._stem):
                file.unlink(missing_ok=True)


class _OptionalCache:
    """A cache that only costs the time to compile, if it cannot be read or written."""

    def __init__(self, dispatcher: Any, no_cache: Any) -> None:
        self._dispatcher, self._no_cache = dispatcher, no_cache

    def __getattr__(self, name: str) -> Any:
        """Answer whatever else numba asks as its own absent cache would."""
        return getattr(self._no_cache, name)

    @cached_property
    def on_disk(self) -> _DigestCache | None:
        """The files, opened at the first call, when all that the function uses is defined."""
        try:
            return _DigestCache(self._dispatcher)
        except RuntimeError:  # numba found no folder that it may write to.
            _report_no_cache()
        except _CHANGED_INTERFACE:
            _report_changed_numba()
        return None

    def load_overload(self, *arguments: Any) -> Any:
        if self.on_disk:
            try:
                return self.on_disk.files.load_overload(*arguments)
            except _UNUSABLE_FILE:
                with suppress(OSError, *_CHANGED_INTERFACE):
                    self.on_disk.files.flush()
            except _CHANGED_INTERFACE:
                _report_changed_numba()
        return None

    def save_overload(self, *arguments: Any) -> None:
        if self.on_disk:
            try:
                self.on_disk.files.save_overload(*arguments)
            except _UNUSABLE_FILE:
                _report_no_cache()
            except _CHANGED_INTERFACE:
                _report_changed_numba()
            with suppress(OSError):
                self.on_disk.remove_superseded()


@cache
def _report_no_cache() -> None:
    log.info(
        "Compiled loops cannot be kept on disk, so every run compiles them again; "
        "set NUMBA_CACHE_DIR to a writable folder to save that time"
    )


@cache
def _report_changed_numba() -> None:
    log.info("This version of numba cannot keep compiled loops, so every run compiles them again")
