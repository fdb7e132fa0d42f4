"""How long a job of several stages will take, how far it has come, and where its time went.

The forecast lies between a fast and a slow processor's figures, on English text with two cores.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from satweedie.fit.plan import fitted_dimensions
from satweedie.runtime.progress import WHOLE_JOB, Progress, Stage, working_time
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import TrainSettings

# These take turns until the text has ended.
_IN_TURN = {Stage.READING, Stage.COUNTING}
_CHARGED_TO = {Stage.MERGING_PARTS: Stage.COUNTING, Stage.CHOOSING_POWER: Stage.LOADING}
# A stage's own pace counts for half once this share of it has been seen.
_TELLING_SHARE = 0.03
# One slow stage, such as reading a dump, says only so much about the others.
_MOST_SURPRISE = 2.5

# Amounts of text are in units of this, which is 16 million words.
_TEXT_BYTES = 1e8
_WORDS, _GROWTH_OF_WORDS = 130_000, 0.55
# The parameters, the two files for gensim, the spellings, and the journals.
_COPIES_OF_THE_VECTORS = 6
_TEXT_IN_A_PART = 5
_DEFAULT_ITERATIONS = 3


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


def likely_model_bytes(text_bytes: float, settings: TrainSettings, given_words: int = 0) -> float:
    """Estimate the disk space that a model takes, with its journals.

    `given_words` is the number of words in the vectors that are being extended.
    """
    keys = _likely_words(text_bytes / _TEXT_BYTES, settings) + settings.vocab_size + given_words
    return _COPIES_OF_THE_VECTORS * 4 * keys * settings.dim


def likely_seconds(
    new_bytes: float, earlier_bytes: float, settings: TrainSettings, given_words: int = 0
) -> dict[Stage, float]:
    """Estimate the seconds of each stage, in the order in which the stages run.

    `earlier_bytes` is text that has been counted already, as in `update`.
    """
    new, text = new_bytes / _TEXT_BYTES, (new_bytes + earlier_bytes) / _TEXT_BYTES
    threads = (2 / thread_count(settings.threads)) ** 0.8
    dim = fitted_dimensions(settings.dim, extends=given_words > 0)
    counting, fitting = (settings.window / 30) ** 0.7, (0.25 + 0.75 * dim / 100)
    # Several parts are only indexed at first, and their windows are counted as they are merged.
    all_counting, deferred = 8 * new**0.9 * counting * threads, 0.5 * (new > _TEXT_IN_A_PART)
    merging = 6 * text**0.65 * counting * threads * (earlier_bytes > 0)
    words = _likely_words(text, settings) / _WORDS
    sweeps = max(1, (settings.max_iter or 0) / _DEFAULT_ITERATIONS) * settings.n_epoch
    solver = 1 if settings.has_fast_solver else settings.dim / 4
    polishes = not given_words
    spells = polishes and settings.spelling != 0
    return {
        Stage.LEARNING: 0 if settings.tokenizer else 4 * min(new, 1) ** 0.6,
        Stage.PHRASES: 4 * min(new, 2) if settings.phrases == "auto" else 0,
        Stage.READING: 6 * new**0.8,
        Stage.COUNTING: all_counting * (1 - deferred),
        Stage.MERGING: all_counting * deferred + merging,
        Stage.WRITING: 1.7 * text**0.65 * counting,
        Stage.LOADING: 4 * min(text, 30) ** 0.4 * threads,
        Stage.FITTING: 17 * min(text / 0.02, 1) ** 0.7 * fitting * sweeps * solver * threads,
        Stage.FOLDING: 8 * words * text**0.3 * fitting * threads,
        Stage.SPELLING: 2 * words * fitting * threads * spells,
        Stage.FAMILIES: 0.8 * words * fitting * spells,
        Stage.MATES: 0.7 * text**0.6 * fitting * bool(settings.list_mates) * polishes,
        Stage.EXTENDING: (2 * words + given_words / _WORDS) * fitting * threads * bool(given_words),
    }


def _likely_words(text: float, settings: TrainSettings) -> float:
    return min(_WORDS * text**_GROWTH_OF_WORDS, settings.max_words)
