"""Summing counts in bounded memory, on every thread and rank, to join parts or merge files."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satweedie.counts.bands import BandedRows, Bands
from satweedie.counts.postings import IndexedPart, is_indexed
from satweedie.counts.store.coding import PAGE_ROWS
from satweedie.counts.store.reader import Store
from satweedie.counts.store.segments import Segment, is_whole, remove_counts
from satweedie.counts.store.tables import OF_WINDOWS, PIECES
from satweedie.counts.store.vocabulary import Vocabulary
from satweedie.counts.store.words import Words
from satweedie.counts.store.writer import CountsWriter, TablePages
from satweedie.counts.word_merging import Addends, MergedPage, merged_pages
from satweedie.matrices.adding import add_rows, add_sorted_rows, renumber
from satweedie.matrices.block import Block
from satweedie.runtime.interpreter import release_freed_memory
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import prefetch
from satweedie.settings.plans import Plan

FAN_IN = 16
# An indexed part holds no rows while it waits, so more of them can be open.
INDEXED_FAN_IN = 128
# Memory for each input, as it is decoded and then joined to the others, and for the sum.
_BYTES_PER_NONZERO = 36
# Small batches decompress the blocks at their edges again and again.
_FEWEST_BATCH_NONZEROS, _MOST_BATCH_NONZEROS = 2**17, 2**21
# The pieces' share of the work when rows are words. It only affects the progress shown.
_SHARE_OF_PIECES = 0.15
# And the share of a band's work that comes before its rows are written.
_SHARE_OF_GATHERING = 0.7
# About a band's worth, whose words are merged while the one before is counted.
_SEGMENTS_AHEAD = 8


@dataclass(frozen=True)
class Adder:
    """An adder of counts. `meta` describes the sum; `disposable` inputs are deleted once used."""

    meta: dict[str, Any]
    plan: Plan
    cluster: Cluster
    on_fraction: Callable[[float], None]
    disposable: Collection[Path] = ()

    def add(self, inputs: Sequence[Path], out: Path) -> None:
        """Sum `inputs` into the folder `out`, resuming from what was left there and beside it."""
        steps = _steps(inputs, out)
        done = self.cluster.on_leader(
            lambda: max((n for n, (_, into) in enumerate(steps, 1) if is_whole(into)), default=0)
        )
        for number, (group, into) in enumerate(steps):
            spent = [path for path in group if path in self.disposable or path not in inputs]
            if number >= done:
                with ExitStack() as stack:
                    stores = [stack.enter_context(Store(p, may_be_a_folder=True)) for p in group]
                    report = partial(self._report, number, len(steps))
                    _Sum(stores, into, self.meta, self.plan, self.cluster).write(report)
            self.cluster.barrier()
            for path in spent if self.cluster.is_leader else ():
                remove_counts(path)
        self.cluster.barrier()

    def _report(self, step: int, steps: int, fraction: float) -> None:
        self.on_fraction((step + fraction) / steps)


def _steps(inputs: Sequence[Path], out: Path) -> list[tuple[list[Path], Path]]:
    """Plan the sum as (inputs, output) steps, each of which opens only so many inputs."""
    most = INDEXED_FAN_IN if any(map(is_indexed, inputs)) else FAN_IN
    queue, steps = list(inputs), list[tuple[list[Path], Path]]()
    while len(queue) > most:
        steps.append((queue[:most], out.with_name(f"{out.name}-{len(steps)}")))
        queue = [*queue[most:], steps[-1][1]]
    return [*steps, (queue, out)]


class _Task(NamedTuple):
    """One segment of the sum to write, and the `fraction` of the work that is then done."""

    table: str
    span: range
    frequencies: np.ndarray
    addends: list[Addends]
    needed_later: list[int]
    """For each input, the first of its rows that a later task of this table reads."""
    fraction: float


class _Sum:
    """One step of a sum, which adds open stores into the folder `out`.

    The windows of indexed parts are counted here, and their other rows are added as any are.
    """

    def __init__(
        self,
        stores: list[Store],
        out: Path,
        meta: dict[str, Any],
        plan: Plan,
        cluster: Cluster,
    ) -> None:
        self._stores, self._cluster = stores, cluster
        wordpiece = stores[0].wordpiece
        self._piece_count = len(wordpiece.pieces)
        frequencies = np.zeros(self._piece_count, np.int64)
        present = np.zeros(self._piece_count, bool)
        for store in stores:
            store.require_pieces_below(self._piece_count)
            frequencies[store.vocabulary.pieces] += store.vocabulary.frequencies
            present[store.vocabulary.pieces] = True
        self._vocabulary = Vocabulary.from_frequencies(frequencies, wordpiece, present)
        places = self._vocabulary.places(self._piece_count)
        self._new_columns = [places[store.vocabulary.pieces] for store in stores]
        # A file that did not measure its text leaves the sum unmeasured.
        measured = [] if any(store.version == 1 for store in stores) else stores
        meta = meta | {
            "pieces": self._piece_count,
            "seen": sum(store.seen for store in measured),
            "uncounted": sum(store.uncounted for store in measured),
        }
        self._indexed = {n: IndexedPart(s.path) for n, s in enumerate(stores) if is_indexed(s.path)}
        # While text is being counted, half of the memory may hold its strings.
        room = plan.bytes_for_data // 2
        each = _BYTES_PER_NONZERO * (len(stores) - len(self._indexed) + bool(self._indexed))
        self._threads = plan.threads_within_memory(each * _FEWEST_BATCH_NONZEROS)
        # A band takes all of that room, so its rows are written in small batches.
        batch = (room // 4 if self._indexed else room) // (each * self._threads)
        batch = min(max(batch, _FEWEST_BATCH_NONZEROS), _MOST_BATCH_NONZEROS)
        self._writer = CountsWriter(out, meta, self._vocabulary, batch)
        self._window, self._room, self._band_threads = (
            meta["settings"]["window"],
            room,
            plan.threads,
        )
        self._unfreed: deque[_Task] = deque()
        self._fraction = 0.0

    def write(self, on_fraction: Callable[[float], None]) -> None:
        def report(fraction: float) -> None:
            self._fraction = max(self._fraction, fraction)
            on_fraction(self._fraction)

        with ExitStack() as stack:
            add_words = stack.enter_context(self._writer.head()) if self._cluster.is_leader else id
            tasks = self._own_tasks(add_words, report)
            if self._indexed:
                self._write_in_bands(tasks, report)
            else:
                self._write(tasks, None, report)
            self._cluster.barrier()
        on_fraction(1)

    def _write(
        self, tasks: Iterable[_Task], band: BandedRows | None, on_fraction: Callable[[float], None]
    ) -> None:
        segments = (
            TablePages(
                task.table, task.span.start, task.frequencies, partial(self._add, task, band)
            )
            for task in tasks
        )
        with closing(self._writer.write(segments, self._threads)) as written:
            for _ in written:
                self._free_what_is_done(on_fraction)

    def _write_in_bands(self, tasks: Iterable[_Task], on_fraction: Callable[[float], None]) -> None:
        bands = Bands(
            parts=self._indexed,
            new_columns=self._new_columns,
            window=self._window,
            width=len(self._vocabulary),
            most_bytes=self._room,
            threads=self._band_threads,
        )

        def write(group: list[_Task]) -> None:
            before = self._fraction
            ahead = _SHARE_OF_GATHERING * (group[-1].fraction - before)
            band = bands.count(group, lambda done: on_fraction(before + done * ahead))
            self._write(group, band, on_fraction)

        for group in bands.groups(tasks):
            release_freed_memory()
            write(group)

    def _own_tasks(
        self, add_words: Callable[[Words], object], on_fraction: Callable[[float], None]
    ) -> Iterator[_Task]:
        """Yield the segments that this rank has yet to write. Ranks take turns in each table."""
        turns = dict.fromkeys(self._writer.tables, 0)
        for task in self._tasks(add_words):
            self._unfreed.append(task)
            turns[task.table] += 1
            if self._is_written(task):
                self._free_what_is_done(on_fraction)
            elif turns[task.table] % self._cluster.size == self._cluster.rank:
                yield task

    def _is_written(self, task: _Task) -> bool:
        return Segment(self._writer.folder, task.table, task.span).path.exists()

    def _free_what_is_done(self, on_fraction: Callable[[float], None]) -> None:
        """Delete the inputs' segments that no task still needs.

        A task is done once its file exists, whichever rank wrote it.
        """
        while self._unfreed and self._is_written(self._unfreed[0]):
            task = self._unfreed.popleft()
            for store, row in zip(self._stores, task.needed_later, strict=True):
                store.free_before(task.table, row)
            for number, part in self._indexed.items() if task.table in OF_WINDOWS else ():
                part.free_before(task.table, task.needed_later[number])
            on_fraction(task.fraction)

    def _tasks(self, add_words: Callable[[Words], object]) -> Iterator[_Task]:
        share = 1 - _SHARE_OF_PIECES if self._stores[0].has_written_words else 0.5
        total, taken = sum(s.word_count for s in self._stores), np.zeros(len(self._stores), int)
        runs = map(MergedPage.joined, self._runs_of_pages())
        for words, addends in prefetch(runs, _SEGMENTS_AHEAD):
            add_words(words)
            taken += [len(own.rows) for own in addends]
            # Within a page, rows are not in the order of their words.
            needed_later = (taken - taken % PAGE_ROWS).tolist()
            start, frequencies = int(words.rows.min()), words.frequencies_by_row()
            span, fraction = range(start, start + words.size), share * min(taken.sum() / total, 1)
            for table in [name for name in self._writer.tables if name != PIECES]:
                yield _Task(table, span, frequencies, addends, needed_later, fraction)
        yield from self._tasks_of_pieces(share)

    def _runs_of_pages(self) -> Iterator[list[MergedPage]]:
        run, nonzeros = [], 0
        for page in merged_pages(self._stores):
            run.append(page)
            nonzeros += self._writer.page_nonzeros(page.words.frequencies)
            if self._writer.fills_a_segment(nonzeros):
                yield run
                run, nonzeros = [], 0
        if run:
            yield run

    def _tasks_of_pieces(self, done: float) -> Iterator[_Task]:
        frequencies = self._vocabulary.frequencies
        addends = [Addends.joined([Addends(np.arange(len(own)), own)]) for own in self._new_columns]
        spans = list(self._writer.segment_spans(frequencies))
        for number, span in enumerate(spans, 1):
            later = (own.rows[own.targets >= span.stop] for own in addends)
            needed_later = [int(own.min(initial=len(frequencies))) for own in later]
            fraction = done + (0.99 - done) * number / len(spans)
            own_frequencies = frequencies[span.start : span.stop]
            yield _Task(PIECES, span, own_frequencies, addends, needed_later, fraction)

    def _add(self, task: _Task, band: BandedRows | None, span: range) -> Block:
        table, addends, parts = task.table, task.addends, []
        for number, store in enumerate(self._stores):
            if table in OF_WINDOWS and number in self._indexed:
                continue
            rows, targets = addends[number].within(span)
            block = store.read_rows(table, rows)
            if table in OF_WINDOWS:
                renumber(block.columns, self._new_columns[number])
            parts.append((targets - span.start, block))
        if table not in OF_WINDOWS:
            # Their numbers are the same in every file, but far too spread out for a dense row.
            return add_sorted_rows(parts, len(span))
        if band:
            if not parts:
                return band.read(span)
            parts.append((np.arange(len(span)), band.read(span)))
        return add_rows(parts, len(span), len(self._vocabulary))
