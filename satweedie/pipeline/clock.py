"""Where a run's time went, read off its progress reports."""

import time

from satweedie.runtime.progress import Progress

_STAGES = {
    "Learning pieces": "tokenize",
    "Reading": "tokenize",
    "Counting": "count",
    "Merging": "count",
    "Merging words": "count",
    "Choosing p": "fit",
    "Fitting": "fit",
    "Folding in words": "fold",
}


class StageClock:
    """Passes reports on, and charges each stage with the time since the report before."""

    def __init__(self, progress: Progress) -> None:
        self.seconds: dict[str, float] = {}
        self._progress, self._last = progress, time.perf_counter()

    def __call__(self, stage: str, done: float, total: float | None) -> None:
        before, self._last = self._last, time.perf_counter()
        # A stage that has done nothing yet was waiting for imports, which belong to none.
        if done and stage in _STAGES:
            name = _STAGES[stage]
            self.seconds[name] = self.seconds.get(name, 0) + self._last - before
        self._progress(stage, done, total)
