"""Reading one rank's text in parts that each fit the memory budget, with checkpoints.

A corpus of one part is counted at once. Otherwise the parts are indexed, and counted together.
"""

import logging
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from satweedie.corpus.blocks import Position, prepared, read_raw_blocks
from satweedie.corpus.partitions import Source, StreamDroppedError
from satweedie.counts.adding import FAN_IN, INDEXED_FAN_IN, Adder
from satweedie.counts.ledger import Ledger, ledger_path
from satweedie.counts.part import Overlap, Part
from satweedie.counts.piece_part import PiecePart
from satweedie.counts.postings import INDEXED, is_indexed
from satweedie.counts.store.segments import remove_counts, size_on_disk
from satweedie.counts.word_part import WordPart
from satweedie.runtime.interpreter import release_freed_memory
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import prefetch, threaded_map
from satweedie.settings.plans import CountPlan
from satweedie.settings.stages import CountSettings
from satweedie.tokens.wordpiece import WordPiece

log = logging.getLogger(__name__)

# So that a kill loses little, however slowly the text arrives.
_MOST_SECONDS_OF_READING = 60
# Of --memory, for each indexed part that a sum has open. It takes about half of this.
_BYTES_PER_OPEN_PART = 12 * 2**20


@dataclass(frozen=True)
class CountJob:
    """What every rank needs to count. `meta` describes the counts, whose parts go into `folder`."""

    sources: list[Source]
    wordpiece: WordPiece
    settings: CountSettings
    """How the sources are read."""
    plan: CountPlan
    meta: dict[str, Any]
    folder: Path


class RankCounter:
    """The counter of one rank's text, which saves a checkpoint after each part.

    `on_part` gets the bytes of an indexed part, and the share of this rank's text in it.
    """

    def __init__(
        self,
        job: CountJob,
        cluster: Cluster,
        progress: Progress,
        on_part: Callable[[float, float], None],
    ) -> None:
        self._job, self._rank, self._progress, self._on_part = job, cluster.rank, progress, on_part
        self._ledger = Ledger.of_rank(job.folder, cluster.rank, cluster.size)
        self._partitions = self._ledger.partitions(job.sources, cluster.rank, cluster.size)
        kind = WordPart if job.plan.rows == "words" else PiecePart
        self._part: Part = kind(job.wordpiece, job.plan)
        # Shares of this rank's text. They stay None if its size is unknown.
        self._read: float | None = None
        self._counted: float | None = None
        self._is_alone = cluster.size == 1
        affordable = max(job.plan.bytes_for_data // _BYTES_PER_OPEN_PART, FAN_IN)
        self._most_indexed = max(min(affordable, INDEXED_FAN_IN) // cluster.size, FAN_IN // 2)

    def run(self) -> None:
        """Count the rest of this rank's text, from its checkpoint if it has one."""
        ledger = self._ledger
        if ledger.parts:
            log.info("Carrying on from a checkpoint of the count")
        self._finish_merging()
        for path in self._job.folder.glob(f"rank-{self._rank}-part-*"):
            if path.name not in ledger.parts:
                remove_counts(path)
        self._part.restart(Overlap(ledger.overlap, ledger.overlap_start))
        self._began = time.monotonic()
        position = ledger.position
        try:
            with closing(self._scanned_blocks(position)) as blocks:
                for scanned, next_position in blocks:
                    if position != ledger.position and self._is_due():
                        self._flush(position)
                    self._part.add(scanned)
                    position = next_position
        except StreamDroppedError:
            if position != ledger.position:
                self._flush(position)
            raise
        if ledger.position.partition < len(self._partitions):
            self._on_reading(Stage.READING, 1, 1)
            self._flush(Position(len(self._partitions)))

    def _scanned_blocks(self, start: Position) -> Generator[tuple[Any, Position], None, None]:
        """Read blocks in one thread, and prepare and scan them in all."""
        settings = self._job.settings

        def scan(read: tuple[str, Position]) -> tuple[Any, Position]:
            return self._part.scan(prepared(read[0], settings)), read[1]

        blocks = read_raw_blocks(self._partitions, start, settings, self._on_reading)
        return threaded_map(scan, prefetch(blocks, ahead=4), self._job.plan.threads)

    def _on_reading(self, stage: str, done: float, total: float | None) -> None:
        if total:
            self._read = done / total
            if self._counted is None:
                self._counted = self._read if self._ledger.parts else 0
        self._progress(stage, done, total)

    def _is_due(self) -> bool:
        return self._part.is_full() or time.monotonic() > self._began + _MOST_SECONDS_OF_READING

    def _flush(self, position: Position) -> None:
        """Write what is buffered as a part, and record that reading goes on at `position`."""
        ledger, before, after = self._ledger, self._counted or 0, self._read or 1

        def on_fraction(fraction: float) -> None:
            self._progress(Stage.COUNTING, before + fraction * (after - before), 1)

        is_last = position.partition >= len(self._partitions)
        is_only_part = is_last and self._is_alone and not ledger.parts
        part = self._next_part("" if is_only_part else INDEXED)
        if not is_only_part:
            release_freed_memory()
        overlap = self._part.write(part, self._job.meta, on_fraction)
        ledger.position, (ledger.overlap, ledger.overlap_start) = position, overlap
        self._record(part)
        self._counted = after
        self._part.restart(overlap)
        if not is_last:
            release_freed_memory()
            if self._read and after > before:
                self._on_part(size_on_disk(part), after - before)
            self._plan_merging()
            self._finish_merging()
        self._began = time.monotonic()

    def _plan_merging(self) -> None:
        """Choose which parts to merge now, if any, and record that in the ledger.

        None are until too many are indexed. Earlier sums then join them if they are many, or take
        twice the room of the largest.
        """
        ledger, folder = self._ledger, self._job.folder
        indexed = [name for name in ledger.parts if is_indexed(folder / name)]
        if len(indexed) < self._most_indexed:
            return
        sizes = [size_on_disk(folder / name) for name in ledger.parts if name not in indexed]
        takes_all = len(sizes) >= FAN_IN // 2 or sum(sizes) > 2 * max(sizes, default=0)
        ledger.merging = list(ledger.parts) if takes_all else indexed
        self._save()

    def _finish_merging(self) -> None:
        ledger = self._ledger
        if not ledger.merging:
            return
        parts = [self._job.folder / name for name in ledger.merging]
        Adder(
            meta=self._job.meta,
            plan=self._job.plan,
            cluster=Cluster(join=False),
            on_fraction=lambda done: self._progress(Stage.MERGING_PARTS, done, 1),
            disposable=parts,
        ).add(parts, self._next_part())
        self._record(self._next_part())

    def _record(self, part: Path) -> None:
        ledger = self._ledger
        ledger.parts = [name for name in ledger.parts if name not in ledger.merging]
        ledger.parts.append(part.name)
        ledger.merging, ledger.parts_made = [], ledger.parts_made + 1
        self._save()

    def _next_part(self, ending: str = "") -> Path:
        return self._job.folder / f"rank-{self._rank}-part-{self._ledger.parts_made + 1}{ending}"

    def _save(self) -> None:
        self._ledger.save(ledger_path(self._job.folder, self._rank))
