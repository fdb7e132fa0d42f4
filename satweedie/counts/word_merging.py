"""Merging the sorted word lists of several counts files, page by page."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satweedie.counts.store.coding import PAGE_ROWS
from satweedie.counts.store.reader import Store
from satweedie.counts.store.words import Words
from satweedie.runtime.compiling import compiled
from satweedie.tokens.packed_strings import compare


class Addends(NamedTuple):
    """Rows of one file, and the rows of the sum that they add to."""

    rows: np.ndarray
    targets: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Addends"]) -> "Addends":
        """Join several, in order of target."""
        rows, targets = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(targets, kind="stable")
        return cls(rows[order], targets[order])

    def within(self, span: range) -> "Addends":
        """Return those whose targets, which must ascend, lie in `span`."""
        wanted = slice(*np.searchsorted(self.targets, [span.start, span.stop]))
        return Addends(self.rows[wanted], self.targets[wanted])


class MergedPage(NamedTuple):
    """A page of the sum's words, and the rows of the files that add up to them."""

    words: Words
    addends: list[Addends]
    """One for each file."""

    @classmethod
    def joined(cls, pages: Sequence["MergedPage"]) -> "MergedPage":
        by_file = zip(*(page.addends for page in pages), strict=True)
        return cls(Words.joined([page.words for page in pages]), list(map(Addends.joined, by_file)))


def merged_pages(stores: Sequence[Store]) -> Iterator[MergedPage]:
    """Yield the pages of the files' merged word list, with the frequencies summed."""
    unread, first_row = [store.word_pages() for store in stores], 0
    waiting = [Words.joined([]) for _ in stores]
    while True:
        waiting = list(map(_topped_up, waiting, unread))
        # A page of the sum takes at most a page from each.
        fronts = [own.between(0, PAGE_ROWS) for own in waiting]
        words, edges = Words.joined(fronts), np.cumsum([0, *(front.size for front in fronts)])
        if not words.size:
            return
        records, firsts = _merge_a_page(words, edges)
        used = records >= 0
        tallies = np.zeros((2, len(firsts)), np.int64)
        for total, own in zip(tallies, (words.frequencies, words.capitals), strict=True):
            np.add.at(total, records[used], own[used])
        keys, pieces = words.keys.take(firsts), words.pieces[firsts]
        page = Words.numbered(keys, pieces, tallies[0], tallies[1], first_row)
        addends = []
        for file, (start, stop) in enumerate(pairwise(edges)):
            count = int(used[start:stop].sum())
            taken = slice(start, start + count)
            addends.append(Addends(words.rows[taken].copy(), page.rows[records[taken]]))
            waiting[file] = waiting[file].between(count, waiting[file].size)
        yield MergedPage(page, addends)
        first_row += page.size


def _topped_up(waiting: Words, pages: Iterator[Words]) -> Words:
    """Add a file's next pages to its waiting words, until those fill a page or it has no more."""
    while waiting.size < PAGE_ROWS and (more := next(pages, None)):
        waiting = Words.joined([waiting, more])
    return waiting


@compiled()
def _merge_a_page(words: Words, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge the files' sorted records until a page is full or they run out.

    File f has the records from edges[f] to edges[f + 1].

    Returns each record's place in the page or -1, (records,), and one record for each place.
    """
    (data, key_edges), pieces = words.keys, words.pieces
    places, firsts = np.full(len(pieces), -1), np.empty(PAGE_ROWS, np.int64)
    cursors, ties = edges[:-1].copy(), np.empty(len(edges), np.int64)
    for place in range(PAGE_ROWS):
        least = tied = 0
        for file, record in enumerate(cursors):
            if record == edges[file + 1]:
                continue
            order = compare(data, key_edges, record, least) if tied else -1
            order = order if order else pieces[record] - pieces[least]
            if order < 0:
                least, tied = record, 0
            if order <= 0:
                ties[tied], tied = file, tied + 1
        if not tied:
            return places, firsts[:place]
        firsts[place] = least
        for file in ties[:tied]:
            places[cursors[file]] = place
            cursors[file] += 1
    return places, firsts
