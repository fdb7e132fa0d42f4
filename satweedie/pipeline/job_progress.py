"""Overall progress of a job of several stages, whose lengths are at first known only roughly."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from satweedie.runtime.progress import WHOLE_JOB, Progress, Stage
from satweedie.runtime.working_time import working_time

# These take turns until the text has ended.
_IN_TURN = {Stage.READING, Stage.COUNTING}
_CHARGED_TO = {Stage.MERGING_PARTS: Stage.COUNTING, Stage.CHOOSING_POWER: Stage.LOADING}
# A stage's own pace counts for half once this share of it has been seen.
_TELLING_SHARE = 0.03
# One slow stage, such as reading a dump, says only so much about the others.
_MOST_SURPRISE = 2.5


@dataclass
class _StageRecord:
    """A stage's expected time, the time that it has taken, and the share of it that is done."""

    likely_seconds: float
    seconds: float = 0
    done: float = 0
    done_at_first: float | None = None
    """The share done at the first report, since a resumed stage does not start from nothing."""
    is_over: bool = False

    @property
    def seen(self) -> float:
        """The share of the stage that was done in this run."""
        return self.done - (self.done_at_first or 0)

    @property
    def log_slowness(self) -> float:
        ratio = self.seconds / (self.likely_seconds * self.seen)
        return math.log(min(max(ratio, 1 / _MOST_SURPRISE), _MOST_SURPRISE))

    def seconds_left(self, slowness: float) -> float:
        if self.is_over:
            return 0
        likely = slowness * self.likely_seconds
        if self.seen <= 0:
            return max(likely - self.seconds, likely / 4) * (1 - self.done)
        pace = (self.seconds + _TELLING_SHARE * likely) / (self.seen + _TELLING_SHARE)
        return pace * (1 - self.done)


class JobProgress:
    """A progress callback that passes each report on, and adds one for the whole job.

    That report gives the seconds spent, out of all that are expected.
    """

    def __init__(self, progress: Progress, clock: Callable[[], float] = working_time) -> None:
        self._progress, self._clock, self._lock = progress, clock, threading.Lock()
        self._started = self._last = clock()
        self._stages: dict[Stage, _StageRecord] = {}

    def expect(self, likely_seconds: Mapping[Stage, float]) -> None:
        """Set each stage's estimated seconds, in the order in which the stages run."""
        self._stages = {stage: _StageRecord(likely) for stage, likely in likely_seconds.items()}

    def __call__(self, stage: str, done: float, total: float | None) -> None:
        with self._lock:
            before, self._last = self._last, self._clock()
            if isinstance(stage, Stage) and (
                own := self._stages.get(_CHARGED_TO.get(stage, stage))
            ):
                own.seconds += self._last - before
                if stage in self._stages:
                    self._advance(stage, done / total if total else 0)
                spent = self._last - self._started
                self._progress(WHOLE_JOB, spent, spent + max(self._seconds_left(), spent / 100))
            self._progress(stage, done, total)

    def finish(self) -> None:
        if self._stages:
            spent = self._clock() - self._started
            self._progress(WHOLE_JOB, spent, spent)

    def _advance(self, stage: Stage, share: float) -> None:
        for earlier, record in self._stages.items():
            if earlier == stage:
                break
            record.is_over |= not {earlier, stage} <= _IN_TURN
        own = self._stages[stage]
        own.done = share
        if own.done_at_first is None:
            own.done_at_first = share

    def _seconds_left(self) -> float:
        records = self._stages.values()
        weighed = [(r.likely_seconds * r.seen, r) for r in records if r.likely_seconds * r.seen > 0]
        doubt = _TELLING_SHARE * sum(record.likely_seconds for record in records)
        evidence = sum(weight * record.log_slowness for weight, record in weighed)
        slowness = math.exp(evidence / (doubt + sum(weight for weight, _ in weighed)))
        return sum(record.seconds_left(slowness) for record in records)
