"""How full a folder gets while other processes write to it."""

import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

_POLL_SECONDS = 0.2


class DiskWatch:
    """A context manager that polls a folder, and keeps its largest size in `peak_bytes`."""

    def __init__(self, folder: Path) -> None:
        self.peak_bytes = 0
        self._folder, self._ended = folder.resolve(), threading.Event()
        self._watcher = threading.Thread(target=self._watch)

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._watcher.join()
        self._look()

    def _watch(self) -> None:
        while not self._ended.wait(_POLL_SECONDS):
            self._look()

    def _look(self) -> None:
        """Measure the folder and update the peak. A file with two hard links counts once."""
        files = [Path(parent, name) for parent, _, names in os.walk(self._folder) for name in names]
        sizes = {}
        for file in [*files, *self._nameless_files()]:
            with suppress(OSError):
                status = file.stat()
                sizes[status.st_ino] = status.st_size
        self.peak_bytes = max(self.peak_bytes, sum(sizes.values()))

    def _nameless_files(self) -> Iterator[Path]:
        """Yield the files that child processes have open in the folder, on Linux only.

        An unlinked temporary file shows nowhere else.
        """
        for child in psutil.Process().children():
            with suppress(OSError):
                for handle in Path(f"/proc/{child.pid}/fd").iterdir():
                    if handle.readlink().is_relative_to(self._folder):
                        yield handle
