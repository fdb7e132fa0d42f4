"""Counting the windows of many indexed parts together, so that each row is summed only once.

A band is as many rows as fit in memory, and takes one pass over the parts. A frequent row gathers
its counts in a dense array. A rare one gathers copies of its windows, which take less room, and is
summed when it is read.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from satweedie.counts.postings import CHUNK_POSTINGS, Chunk, IndexedPart
from satweedie.counts.store.codebook import distance_weights
from satweedie.counts.store.schema import DAMAGED, explained
from satweedie.counts.store.tables import OF_WINDOWS
from satweedie.counts.store.vocabulary import DROPPED
from satweedie.counts.windows import BREAK_IN_TEXT, as_text, prefetch_window
from satweedie.counts.word_merging import Addends
from satweedie.matrices.adding import without_overflow
from satweedie.matrices.block import Block, add_to_row, drain_row, new_row
from satweedie.runtime.compiling import compiled
from satweedie.runtime.threads import threaded_map
from satweedie.tokens.encoder import SENTENCE_BREAK

# Under a minute's work on two cores, which is what a kill can cost.
_MOST_OCCURRENCES = 2**29
# A row's entries in the band's arrays, and each part's share of finding it.
_BYTES_PER_ROW, _BYTES_PER_ADDEND = 160, 16
_PREFETCH_DISTANCE = 4
# A run is one row's postings in one part: their numbers, and where in the band they go.
_START, _STOP, _SLOT, _COPY = range(4)
_RARE = -1


class Wanted(Protocol):
    """A segment's rows, and for each input of the sum the rows of its own that add to them."""

    @property
    def table(self) -> str: ...
    @property
    def span(self) -> range: ...
    @property
    def frequencies(self) -> np.ndarray: ...
    @property
    def addends(self) -> Sequence[Addends]: ...


Task = TypeVar("Task", bound=Wanted)


@dataclass(frozen=True)
class Bands:
    """What all bands of a sum share."""

    parts: Mapping[int, IndexedPart]
    """By their numbers among the sum's inputs."""
    new_columns: Sequence[np.ndarray]
    """For each input, the sum's column for each of its own."""
    window: int
    width: int
    most_bytes: int
    threads: int

    def groups(self, segments: Iterable[Task]) -> Iterator[list[Task]]:
        """Group segments so that each group's windows are of one table, and fit in one band."""
        group, table, filled = list[Task](), "", 0.0
        for segment in segments:
            if segment.table in OF_WINDOWS:
                share = self.shares(segment.frequencies).sum()
                if table and (filled + share > 1 or segment.table != table):
                    yield group
                    group, filled = [], 0
                table, filled = segment.table, filled + share
            group.append(segment)
        if group:
            yield group

    def count(
        self, group: Sequence[Wanted], on_fraction: Callable[[float], None]
    ) -> "BandedRows | None":
        """Count a group's windows, if it has any."""
        wanted = [segment for segment in group if segment.table in OF_WINDOWS]
        return BandedRows(self, wanted, on_fraction) if wanted else None

    @property
    def item_type(self) -> np.dtype:
        return as_text(np.zeros(0, int), self.width).dtype

    def are_frequent(self, frequencies: np.ndarray) -> np.ndarray:
        return frequencies * self._copy_bytes >= self._dense_bytes

    def shares(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the share of a band's memory, or else of its time, that each row takes."""
        held = np.minimum(frequencies * self._copy_bytes, self._dense_bytes)
        held += _BYTES_PER_ROW + _BYTES_PER_ADDEND * np.minimum(frequencies, len(self.parts))
        return np.maximum(held / self.most_bytes, frequencies / _MOST_OCCURRENCES)

    @property
    def _copy_bytes(self) -> int:
        return 2 * self.window * self.item_type.itemsize

    @property
    def _dense_bytes(self) -> int:
        return 8 * (self.width - DROPPED)


class BandedRows:
    """The window counts of some segments of one table, which fit in one band together.

    A single segment may be too large for that. It is counted band by band, as its rows are read in
    order by one thread.
    """

    def __init__(
        self, bands: Bands, wanted: Sequence[Wanted], on_fraction: Callable[[float], None]
    ) -> None:
        self._bands, self._wanted = bands, wanted
        self._frequencies = np.concatenate([own.frequencies for own in wanted])
        # The segments' rows are numbered from 0, without the gaps that other ranks fill.
        self._starts = np.array([own.span.start for own in wanted])
        self._firsts = np.cumsum([0, *(len(own.span) for own in wanted)])
        self._count(range(self._firsts[-1] if len(wanted) > 1 else 1), on_fraction)

    def read(self, span: range) -> Block:
        segment = np.searchsorted(self._starts, span.start, "right") - 1
        first = int(self._firsts[segment] + span.start - self._starts[segment])
        if first + len(span) > self._held.stop:
            del self._band
            self._count(range(first, first + len(span)), lambda _: None)
        first -= self._held.start
        return self._band.read(slice(first, first + len(span)))

    def _count(self, needed: range, on_fraction: Callable[[float], None]) -> None:
        """Count a band of the `needed` rows, and of as many after them as fit."""
        shares = self._bands.shares(self._frequencies[needed.start :])
        size = max(len(needed), int(np.searchsorted(shares.cumsum(), 1, "right")))
        self._held = held = range(needed.start, needed.start + size)
        self._band = _Band(self._bands, self._frequencies[held.start : held.stop])
        for done, number in enumerate(self._bands.parts, 1):
            self._band.add(number, self._wanted[0].table, self._addends(number))
            on_fraction(done / len(self._bands.parts) * size / len(shares))

    def _addends(self, part: int) -> Addends:
        """Return a part's rows that add to the band, ascending, and their places in it."""
        found = []
        for segment, first in zip(self._wanted, self._firsts[:-1], strict=True):
            own = segment.addends[part].within(segment.span)
            found.append(Addends(own.rows, own.targets - segment.span.start + first))
        own_rows, targets = Addends.joined(found).within(self._held)
        order = np.argsort(own_rows)
        return Addends(own_rows[order], targets[order] - self._held.start)


class _Gathered(NamedTuple):
    """What a band has gathered. Columns are numbered as in a text from `as_text`."""

    sums: np.ndarray
    """(frequent rows, width + 2)"""
    copies: np.ndarray
    """(occurrences of rare rows, 2, window): the columns on each side, and 0 beyond a break."""
    weights: np.ndarray
    """(window,)"""


class _Band:
    """Rows that occur at most `frequencies` times each, as they are gathered part by part."""

    def __init__(self, bands: Bands, frequencies: np.ndarray) -> None:
        self._bands, self._frequencies = bands, frequencies
        are_frequent = bands.are_frequent(frequencies)
        room = np.where(are_frequent, 0, frequencies)
        self._slots = np.where(are_frequent, are_frequent.cumsum() - 1, _RARE)
        self._first_copies, self._seen = room.cumsum() - room, np.zeros(len(room), np.int64)
        self._gathered = _Gathered(
            np.zeros((are_frequent.sum(), bands.width - DROPPED), np.int64),
            np.zeros((room.sum(), 2, bands.window), bands.item_type),
            distance_weights(bands.window),
        )

    def add(self, number: int, table: str, addends: Addends) -> None:
        """Gather the windows of part `number`. Each thread takes a chunk of postings at a time."""
        bands, part = self._bands, self._bands.parts[number]
        if not len(runs := self._runs(part, table, addends)):
            return
        text = part.text()
        columns = as_text(np.r_[DROPPED, SENTENCE_BREAK, bands.new_columns[number]], bands.width)

        def gather(own: tuple[int, np.ndarray]) -> list[tuple[int, np.ndarray]]:
            start, runs = own
            chunk = part.chunk(table, start)
            with explained(part.folder, DAMAGED):
                ends, are_shared = _gather(text, columns, chunk, runs, self._gathered)
            return [(runs[end, _SLOT], ends[end]) for end in (0, -1) if are_shared[end]]

        with closing(threaded_map(gather, _by_chunk(runs), bands.threads)) as chunks:
            for shared_rows in chunks:
                for slot, sums in shared_rows:
                    self._gathered.sums[slot] += sums

    def read(self, rows: slice) -> Block:
        seen, bands = self._seen[rows], self._bands
        size = int(np.minimum(seen * 2 * bands.window, bands.width).sum())
        places = self._slots[rows], self._first_copies[rows], seen
        return without_overflow(_sum_rows(self._gathered, *places, size))

    def _runs(self, part: IndexedPart, table: str, addends: Addends) -> np.ndarray:
        """Return the (runs, 4) of a part's rows that occur, and set room aside for their copies."""
        (rows, targets), edges = addends, part.edges(table)
        with explained(part.folder, DAMAGED):
            starts, stops = edges[rows].astype(np.int64), edges[rows + 1].astype(np.int64)
            copies = self._first_copies[targets] + self._seen[targets]
            self._seen[targets] += stops - starts
            if np.any(self._seen[targets] > self._frequencies[targets]):
                raise ValueError("a row has more postings than occurrences")
        return np.column_stack([starts, stops, self._slots[targets], copies])[stops > starts]


def _by_chunk(runs: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the first posting of each chunk that holds any of the runs, with those runs."""
    first = runs[0, _START] - runs[0, _START] % CHUNK_POSTINGS
    starts = np.arange(first, runs[-1, _STOP], CHUNK_POSTINGS)
    lows = np.searchsorted(runs[:, _STOP], starts, "right")
    highs = np.searchsorted(runs[:, _START], starts + CHUNK_POSTINGS)
    for start, low, high in zip(starts.tolist(), lows, highs, strict=True):
        if low < high:
            yield start, runs[low:high]


@compiled()
def _gather(
    text: np.ndarray, columns: np.ndarray, chunk: Chunk, runs: np.ndarray, into: _Gathered
) -> tuple[np.ndarray, np.ndarray]:
    """Add or copy the windows around those postings of `runs` that lie in `chunk`.

    A frequent row that goes on in another chunk is shared with another thread, so it is summed
    apart. Returns such sums for the first and last run, (2, width + 2), and which of them are used.

    text: (pieces,), with a break at each end.
    columns: the sum's column for each number in `text`.
    """
    start, firsts, lasts = chunk
    weights, size = into.weights, len(firsts)
    if firsts.min() < 1 or lasts.max() >= len(text) - 1 or np.any(lasts < firsts):
        raise ValueError("a posting lies outside its text")
    ends, are_shared = np.empty((2, into.sums.shape[1]), np.int64), np.zeros(2, np.bool_)
    for run in range(len(runs)):
        low, high, slot = runs[run, _START] - start, runs[run, _STOP] - start, runs[run, _SLOT]
        if slot == _RARE:
            for at in range(max(low, 0), min(high, size)):
                prefetch_window(text, firsts[min(at + _PREFETCH_DISTANCE, size - 1)], len(weights))
                copy = runs[run, _COPY] + at - low
                for side, place, step in ((0, firsts[at], -1), (1, lasts[at], 1)):
                    for distance in range(len(weights)):
                        number = text[np.uint64(place + step * (distance + 1))]
                        if number == BREAK_IN_TEXT:
                            break
                        into.copies[copy, side, distance] = columns[number]
            continue
        sums = into.sums[slot]
        if low < 0 or high > size:
            sums, are_shared[min(run, 1)] = ends[min(run, 1)], True
            sums[:] = 0
        for at in range(max(low, 0), min(high, size)):
            prefetch_window(text, firsts[min(at + _PREFETCH_DISTANCE, size - 1)], len(weights))
            for place, step in ((firsts[at], -1), (lasts[at], 1)):
                for distance in range(len(weights)):
                    number = text[np.uint64(place + step * (distance + 1))]
                    if number == BREAK_IN_TEXT:
                        break
                    sums[columns[number]] += weights[distance]
    return ends, are_shared


@compiled()
def _sum_rows(
    gathered: _Gathered, slots: np.ndarray, first_copies: np.ndarray, seen: np.ndarray, size: int
) -> Block:
    """Return some rows of a band, which have at most `size` nonzeros in all.

    slots, first_copies, seen: (rows,).
    """
    dense, copies, weights = gathered
    indptr = np.zeros(len(slots) + 1, np.int64)
    columns, values = np.empty(size + 1, np.int32), np.empty(size + 1, np.int64)
    sums, touched = new_row(dense.shape[1])
    filled = 0
    for row in range(len(slots)):
        if slots[row] == _RARE:
            for copy in range(first_copies[row], first_copies[row] + seen[row]):
                for side in range(2):
                    for distance in range(len(weights)):
                        add_to_row(sums, touched, copies[copy, side, distance], weights[distance])
            sums[0] = touched[0] = 0
            filled = drain_row(sums, touched, columns, values, filled)
        else:
            for column in range(-DROPPED, dense.shape[1]):
                value = dense[slots[row], column]
                columns[np.uint64(filled)], values[np.uint64(filled)] = column, value
                filled += value != 0
        indptr[row + 1] = filled
    for at in range(filled):
        columns[at] += DROPPED
    return Block(indptr, columns[:filled], values[:filled])
