"""Where a run's time went, read off its progress reports."""

import time

from satweedie.runtime.progress import Progress, Stage


class StageClock:
    """A progress callback that passes reports on, and adds up the seconds of each phase.

    The time since the previous report is charged to the phase of the stage that reports.
    """

    def __init__(self, progress: Progress) -> None:
        self.seconds: dict[str, float] = {}
        self._progress, self._last = progress, time.perf_counter()

    def __call__(self, stage: str, done: float, total: float | None) -> None:
        before, self._last = self._last, time.perf_counter()
        # A stage that has done nothing yet was waiting for imports, which belong to none.
        if done and isinstance(stage, Stage):
            self.seconds[stage.phase] = self.seconds.get(stage.phase, 0) + self._last - before
        self._progress(stage, done, total)
