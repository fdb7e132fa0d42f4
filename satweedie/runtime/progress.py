"""How long work reports on itself without printing, and the clock by which it is timed."""

import logging
import time
from collections.abc import Callable
from enum import StrEnum

Progress = Callable[[str, float, float | None], None]
"""A callback that takes a stage's name, the work done, and the total if known."""
WHOLE_JOB = "Whole job"
"""The label for all of `train` or `update`, reported in seconds beside their stages."""

log = logging.getLogger(__name__)

# One loop that a rare option needs is not worth a word.
_QUIET_SECONDS = 2


class Stage(StrEnum):
    """A stage of work: its label in progress reports, and the phase that its time is charged to."""

    phase: str

    COPYING = "Copying tokens", "tokenize"
    LEARNING = "Learning pieces", "tokenize"
    PHRASES = "Finding phrases", "tokenize"
    READING = "Reading", "tokenize"
    COUNTING = "Counting", "count"
    MERGING_PARTS = "Merging parts", "count"
    MERGING = "Merging", "count"
    WRITING = "Writing counts", "count"
    LOADING = "Loading counts", "fit"
    CHOOSING_POWER = "Choosing p", "fit"
    FITTING = "Fitting", "fit"
    FOLDING = "Folding in words", "fold"
    SPELLING = "Learning spellings", "spell"
    FAMILIES = "Finding word families", "spell"
    MATES = "Finding list-mates", "mates"
    EXTENDING = "Extending vectors", "extend"

    def __new__(cls, label: str, phase: str) -> "Stage":
        stage = str.__new__(cls, label)
        stage._value_, stage.phase = label, phase
        return stage


def silent(stage: str, done: float, total: float | None) -> None:
    """Report nowhere."""


class Meter:
    """A running total of one stage's work, which reports progress as it grows."""

    def __init__(self, stage: str) -> None:
        self._stage, self._done, self._total = stage, 0.0, 0.0
        self._progress: Progress = silent

    def start(self, progress: Progress, total: float) -> None:
        self._progress, self._total = progress, total
        self.advance(0)

    def advance(self, amount: float) -> None:
        self._done += amount
        self._progress(self._stage, min(self._done, self._total), self._total)

    def finish(self) -> None:
        self.advance(self._total)


class WorkingClock:
    """A clock in seconds that leaves out compiling. Compilations nest, but never side by side."""

    def __init__(self) -> None:
        self._depth, self._has_spoken = 0, False
        # The seconds left out, and when it last stopped. One tuple changes at once for all threads.
        self._state: tuple[float, float | None] = 0, None

    def __call__(self) -> float:
        left_out, stopped_at = self._state
        return (time.monotonic() if stopped_at is None else stopped_at) - left_out

    def begin_compiling(self) -> None:
        if not self._depth:
            self._state = self._state[0], time.monotonic()
        self._depth += 1
        if time.monotonic() - self() > _QUIET_SECONDS and not self._has_spoken:
            self._has_spoken = True
            log.info(
                "Compiling the inner loops, which adds up to a minute to a first run; "
                "estimates of the time left do not count it"
            )

    def end_compiling(self) -> None:
        self._depth -= 1
        if not self._depth:
            self._state = time.monotonic() - self(), None


working_time = WorkingClock()
