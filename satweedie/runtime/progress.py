"""How long work reports on itself without printing."""

from collections.abc import Callable
from enum import StrEnum

Progress = Callable[[str, float, float | None], None]
"""A callback that takes a stage's name, the work done, and the total if known."""
WHOLE_JOB = "Whole job"
"""The label for all of `train` or `update`, reported in seconds beside their stages."""


class Stage(StrEnum):
    """A stage of work: its label in progress reports, and the phase that its time is charged to."""

    phase: str

    COPYING = "Copying tokens", "tokenize"
    LEARNING = "Learning pieces", "tokenize"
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
