"""Expanding a text of numbered strings into pieces or words, and finding where each row occurs."""

from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from satweedie.runtime.cache_hints import prefetch_address
from satweedie.runtime.compiling import compiled
from satweedie.runtime.threads import threaded_map

BEGIN, END = range(2)
# Each takes eight bytes for every distinct string.
_MOST_SLICES = 8


def spread(by_string: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Repeat each string's value once for each of its pieces or words."""
    return np.repeat(by_string, np.diff(edges))


class Occurrences(NamedTuple):
    """An inverted index, from each row to its places in the text.

    Row r has the entries `entries[edges[r] : edges[r + 1]]`.

    An entry is one way to write the row, such as the first word of the string "cat's". That string
    starts at `places[entry[BEGIN] : entry[END]]`, and the other columns say where the row is in it.
    """

    edges: np.ndarray
    """(rows + 1,)"""
    entries: np.ndarray
    """(entries, 2 or more)"""
    places: np.ndarray
    """(occurrences,): positions in the text, grouped by string."""

    @classmethod
    def of_rows(
        cls, rows: np.ndarray, height: int, places: np.ndarray, *columns: np.ndarray
    ) -> "Occurrences":
        """Group entries by their `rows`, where a negative is none. `columns` are their fields."""
        edges, order = group_by_row(rows, height)
        entries = np.empty((len(order), len(columns)), np.int32)
        for number, column in enumerate(columns):
            entries[:, number] = column[order]
        return cls(edges, entries, places)

    def before_each_entry(self) -> np.ndarray:
        """Return how many occurrences come before each entry's, and then how many there are."""
        return np.r_[0, np.cumsum(self.entries[:, END] - self.entries[:, BEGIN])]

    def frequencies(self) -> np.ndarray:
        return np.diff(self.before_each_entry()[self.edges])

    def with_others(
        self, rows: np.ndarray, places: np.ndarray, *columns: np.ndarray
    ) -> "Occurrences":
        """Return the index with more occurrences, each given by its row, its place and its fields.

        The last entries of this index's `places` must be spare, and are overwritten.
        """
        if not len(rows):
            return self
        order, first = np.lexsort((*columns, rows)), len(self.places) - len(rows)
        self.places[first:] = places[order]
        differs = reduce(np.logical_or, (np.diff(own[order]) != 0 for own in (rows, *columns)))
        edges = np.flatnonzero(np.r_[True, differs, True])
        firsts = order[edges[:-1]]
        added = first + edges[:-1], first + edges[1:], *(own[firsts] for own in columns)
        all_rows = np.r_[spread(np.arange(len(self.edges) - 1), self.edges), rows[firsts]]
        fields = (np.r_[own, more] for own, more in zip(self.entries.T, added, strict=True))
        return Occurrences.of_rows(
            all_rows.astype(np.int32), len(self.edges) - 1, self.places, *fields
        )

    def rows(self, span: range) -> "Occurrences":
        return self._replace(edges=self.edges[span.start : span.stop + 1])


class Expansion(NamedTuple):
    """A text with each string replaced by its pieces or words, and a `border` at both ends.

    The centres are the strings to be counted, and the rest are context only.

    Among the centres, string n starts at `places[edges[n] : edges[n + 1]]`.
    """

    items: np.ndarray
    edges: np.ndarray
    places: np.ndarray


class StringText:
    """A text as an array with a number below `distinct` for each string, cut up for threads.

    `centres` are the places whose windows are counted, and `seen` is each string's count there.
    """

    def __init__(self, strings: np.ndarray, centres: range, distinct: int, threads: int) -> None:
        self._threads = min(threads, _MOST_SLICES)
        cuts = np.linspace(centres.start, centres.stop, self._threads + 1).astype(np.int64)
        self._before, *self._slices, self._after = np.split(strings, cuts)
        tallying = partial(_tally, size=distinct)
        self._tallies = list(threaded_map(tallying, self._slices, self._threads))
        self.seen: np.ndarray = reduce(np.add, self._tallies).astype(np.int64)

    def expanded(
        self, item_edges: np.ndarray, items: np.ndarray, border: int, spare: int
    ) -> Expansion:
        """Replace string n by `items[item_edges[n] : item_edges[n + 1]]`, with `spare` places."""
        sizes, edges = np.diff(item_edges), np.r_[0, self.seen.cumsum()].astype(np.int32)
        lengths = [int(own @ sizes.astype(np.int64)) for own in self._tallies]
        firsts = np.cumsum([1, sizes[self._before].sum(), *lengths, sizes[self._after].sum()])
        # NumPy asks for large pages and compiled code does not, which matters to scattered reads.
        found = Expansion(
            np.empty(firsts[-1] + 1, items.dtype), edges, np.zeros(edges[-1] + spare, np.int32)
        )
        found.items[[0, -1]] = border
        table = np.empty((len(sizes), 3), np.int32)
        table[:, 0], table[:, 1], table[:, 2] = (
            sizes,
            item_edges[:-1],
            np.r_[items, 0][item_edges[:-1]],
        )
        # Each slice fills its own run of a string's places. The context has none.
        nowhere = np.empty(0, np.int32)
        free = [nowhere, *accumulate(self._tallies[:-1], initial=edges[:-1].copy()), nowhere]
        tasks = zip([self._before, *self._slices, self._after], firsts[:-1], free, strict=True)
        list(threaded_map(lambda own: _expand(*own, table, items, found), tasks, self._threads))
        return found


@compiled()
def _expand(
    strings: np.ndarray,
    first: int,
    free: np.ndarray,
    table: np.ndarray,
    items: np.ndarray,
    into: Expansion,
) -> None:
    """Fill the items of `into` from place `first` on, and note where each string starts.

    strings: (text,), their numbers.
    free: (distinct strings,), each one's next place among `into.places`; or empty, to note none.
    table: (distinct strings, 3): the number of items, where they begin in `items`, and the first.
    """
    expanded, places, at, last = into.items, into.places, np.uint64(first), len(strings) - 1
    for index in range(len(strings)):
        coming = np.int64(strings[np.uint64(min(index + 24, last))])
        prefetch_address(np.int64(table.ctypes.data) + 12 * coming)
        string = np.uint32(strings[index])
        if len(free):
            prefetch_address(np.int64(free.ctypes.data) + 4 * coming)
            sooner = np.uint32(strings[np.uint64(min(index + 12, last))])
            prefetch_address(np.int64(places.ctypes.data) + 4 * np.int64(free[sooner]))
            places[np.uint32(free[string])] = at
            free[string] += 1
        if table[string, 0]:
            expanded[at] = table[string, 2]
        for offset in range(1, table[string, 0]):
            expanded[at + np.uint64(offset)] = items[np.uint64(table[string, 1] + offset)]
        at += np.uint64(table[string, 0])


@compiled()
def group_by_row(rows: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort (items,) row numbers with a counting sort, skipping negatives.

    Returns where each row's items begin, (height + 1,), and their indices.
    """
    edges = np.zeros(height + 1, np.int64)
    for row in rows:
        if row >= 0:
            edges[row + 1] += 1
    edges = np.cumsum(edges)
    free = edges[:-1].copy()
    order = np.empty(edges[-1], np.int32)
    for index, row in enumerate(rows):
        if row >= 0:
            order[free[row]] = index
            free[row] += 1
    return edges, order


def tally(numbers: np.ndarray, size: int) -> np.ndarray:
    """Count each number into (size,), as `bincount` does but without its 64-bit copy."""
    return _tally(numbers, size).astype(np.int64)


@compiled()
def _tally(numbers: np.ndarray, size: int) -> np.ndarray:
    counts = np.zeros(size, np.int32)
    for number in numbers:
        counts[number] += 1
    return counts
