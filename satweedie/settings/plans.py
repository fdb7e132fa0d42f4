"""What a job will do, once every open setting is decided. No value here is None or "auto".

counts/plan.py and fit/plan.py make these from the settings, and the stages see nothing else.
"""

import logging
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

from satweedie.runtime.threads import thread_count
from satweedie.settings.choices import TextRules, Transform
from satweedie.settings.stages import StageSettings

log = logging.getLogger(__name__)

# The fixed part of --memory has room for these.
_FREE_THREADS = 2


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What every stage's plan holds: how much of the machine it may use."""

    threads: int
    bytes_for_data: int

    @classmethod
    def of(cls, asked: StageSettings, bytes_per_thread: int = 0, **decided: Any) -> Self:
        """Return the plan with the `decided` values, and the rest as they were `asked` for.

        Threads that each take `bytes_per_thread` get at most half of the memory for data.
        """
        threads, room = thread_count(asked.threads), asked.bytes_for_data
        affordable = _FREE_THREADS + room // max(2 * bytes_per_thread, 1)
        if threads > affordable:
            log.info("--memory %d has room for %d of %d threads", asked.memory, affordable, threads)
        threads = min(threads, affordable)
        room -= max(threads - _FREE_THREADS, 0) * bytes_per_thread
        decided = {"threads": threads, "bytes_for_data": room} | decided
        kept = {f.name: getattr(asked, f.name) for f in fields(cls) if f.name not in decided}
        return cls(**kept, **decided)

    def threads_within_memory(self, bytes_each: int) -> int:
        """Return how many threads to use if each needs `bytes_each` of the memory.

        The fixed part of the memory has room for one.
        """
        return min(self.threads, 1 + self.bytes_for_data // bytes_each)


@dataclass(frozen=True, kw_only=True)
class CountPlan(Plan):
    """How text is counted. A field with a setting's name means the same.

    How each file is read is told from the file, and lies with its source.
    """

    rows: Literal["words", "pieces"]
    window: int
    neighbours: int
    cased: bool
    script: str
    """Empty if pieces of any script are counted."""
    rules: TextRules
    takes_tokens_as_given: bool
    part_size: int


@dataclass(frozen=True, kw_only=True)
class RecipePlan(Plan):
    """How counts of text become word vectors. A field with a setting's name means the same."""

    by_word: bool
    """Whether the rows are words as they are written, and not pieces."""
    with_neighbours: bool
    amount: float
    """The text's size, as a multiple of 16 million words. 0 if the defaults do not follow it."""
    dim: int
    transform: Transform
    bytes_for_counts: int
    max_words: int
    word_min_count: int
    core_rows: int
    neighbour_words: int
    neighbour_weight: float
    shape_weight: float
    whiten: float
    spelling: float
    list_mates: float
    has_families: bool
    spells_by_agreement: bool


@dataclass(frozen=True, kw_only=True)
class FitPlan(Plan):
    """How one matrix is fitted. A field with a setting's name means the same."""

    dim: int
    seed: int
    transform: Transform
    power: float | Literal["table"]
    sparse: bool
    ridge: float
    ridge_growth: float
    init: Literal["staged", "spectral", "small", "uniform"]
    solver: Literal["fast", "exact", "paper"]
    cg_steps: int
    zeros: Literal["all", "sampled"]
    samples_stages: bool
    """Whether the opening stages sample their zeros, even if the iterations take all."""
    max_iter: int
    tol: float
    ends_on_rows: bool
    """Whether the iteration numbered `max_iter` leaves out its columns."""
    update: Literal["fisher", "fisher-lr", "adam"]
    learning_rate: float
    n_epoch: int
    num_chunks: int
    device: str
    precision: Literal["int16", "float32", "float64"]

    def for_a_checkpoint(self) -> dict[str, Any]:
        """Return what a resumed fit must keep to, which is all that is not up to the machine."""
        of_the_machine = "threads", "bytes_for_data", "device", "precision"
        return {name: value for name, value in vars(self).items() if name not in of_the_machine}
