"""Wall time and peak memory of a child process."""

import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from satweedie import SatweedieError

_POLL_SECONDS = 0.05


class Usage(NamedTuple):
    """The wall time, peak resident memory and CPU time of a process."""

    seconds: float
    peak_mb: float
    cpu_seconds: float = 0.0
    """CPU time over all cores. Unlike `seconds`, it leaves out waiting on a busy host."""

    @classmethod
    def in_turn(cls, steps: Iterable["Usage"]) -> "Usage":
        """Combine steps that ran one after another: add their times, and take the highest peak."""
        seconds, peaks, cpu = zip(*steps, strict=True)
        return cls(sum(seconds), max(peaks), sum(cpu))


def measure(
    command: Sequence[object],
    stdin: Path | None = None,
    stdout: Path | None = None,
    cwd: Path | None = None,
    kill_after: float | None = None,
) -> Usage:
    """Run a command and return its time and memory. Raise `SatweedieError` if it fails.

    A process that lasts `kill_after` seconds is killed, and that is no failure.
    """
    words = [str(word) for word in command]
    with ExitStack() as stack:
        messages = stack.enter_context(tempfile.TemporaryFile())
        source = stack.enter_context(open(stdin, "rb")) if stdin else subprocess.DEVNULL
        sink = stack.enter_context(open(stdout, "wb")) if stdout else messages
        started, peak, cpu = time.perf_counter(), 0, 0.0
        process = psutil.Popen(words, stdin=source, stdout=sink, stderr=messages, cwd=cwd)
        try:
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, process.memory_info().rss)
                    cpu = sum(process.cpu_times()[:2])
                if kill_after and time.perf_counter() > started + kill_after:
                    process.kill()
                    process.wait()
                    return Usage(time.perf_counter() - started, peak / 2**20, cpu)
                time.sleep(_POLL_SECONDS)
        finally:
            with suppress(psutil.Error):
                process.kill()
        if process.returncode:
            messages.seek(0)
            lines = messages.read().decode(errors="replace").strip().splitlines() or ["no message"]
            raise SatweedieError(f"{' '.join(words[:4])} failed: {lines[-1][:300]}")
    return Usage(time.perf_counter() - started, peak / 2**20, cpu)
