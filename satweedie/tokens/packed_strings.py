"""Millions of byte strings in two arrays, which sort and compare without the interpreter."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satweedie.runtime.compiling import compiled


class PackedStrings(NamedTuple):
    """A list of byte strings, stored end to end in one array."""

    data: np.ndarray
    """(bytes,)"""
    edges: np.ndarray
    """(strings + 1,): string n is data[edges[n] : edges[n + 1]]."""

    @classmethod
    def of(cls, strings: Sequence[bytes]) -> "PackedStrings":
        edges = np.cumsum([0, *map(len, strings)])
        return cls(np.frombuffer(bytearray(b"".join(strings)), np.uint8), edges)

    @classmethod
    def joined(cls, parts: Sequence["PackedStrings"]) -> "PackedStrings":
        edges = np.concatenate([[0], *(np.diff(part.edges) for part in parts)]).cumsum()
        return cls(np.concatenate([np.empty(0, np.uint8), *(part.data for part in parts)]), edges)

    def between(self, start: int, stop: int) -> "PackedStrings":
        edges = self.edges[start : stop + 1]
        return PackedStrings(self.data[edges[0] : edges[-1]], edges - edges[0])

    def take(self, numbers: np.ndarray) -> "PackedStrings":
        return _take(self, numbers.astype(np.int64, copy=False))

    def tolist(self) -> list[bytes]:
        held = self.data.tobytes()
        return [held[start:end] for start, end in pairwise(self.edges.tolist())]

    def order(self) -> np.ndarray:
        """Return the indices that sort the strings. UTF-8 sorts as its characters do."""
        return _order(self)

    def differ_from_the_last(self) -> np.ndarray:
        """Tell for each string whether it differs from the one before. The first always does."""
        return _differ_from_the_last(self)


@compiled(inline="always")
def compare(data: np.ndarray, edges: np.ndarray, left: int, right: int) -> int:
    """Return negative, zero or positive, as string `left` sorts before, with or after `right`."""
    left_length, right_length = edges[left + 1] - edges[left], edges[right + 1] - edges[right]
    at, shared = 0, min(left_length, right_length)
    while at < shared and data[edges[left] + at] == data[edges[right] + at]:
        at += 1
    if at == shared:
        return left_length - right_length
    return int(np.int64(data[edges[left] + at]) - np.int64(data[edges[right] + at]))


@compiled()
def _take(strings: PackedStrings, numbers: np.ndarray) -> PackedStrings:
    data, edges = strings
    new_edges = np.zeros(len(numbers) + 1, np.int64)
    for at, number in enumerate(numbers):
        new_edges[at + 1] = new_edges[at] + edges[number + 1] - edges[number]
    new_data = np.empty(new_edges[-1], np.uint8)
    for at, number in enumerate(numbers):
        for offset in range(new_edges[at + 1] - new_edges[at]):
            new_data[new_edges[at] + offset] = data[edges[number] + offset]
    return PackedStrings(new_data, new_edges)


@compiled()
def _differ_from_the_last(strings: PackedStrings) -> np.ndarray:
    differ = np.ones(len(strings.edges) - 1, np.bool_)
    for number in range(1, len(differ)):
        differ[number] = compare(strings.data, strings.edges, number - 1, number) != 0
    return differ


@compiled()
def _order(strings: PackedStrings) -> np.ndarray:
    """Merge-sort the indices. Each string's first eight bytes travel with it, and mostly decide."""
    (data, edges), size = strings, len(strings.edges) - 1
    order, openings = np.arange(size), np.zeros(size, np.uint64)
    for number in range(size):
        for at in range(min(8, edges[number + 1] - edges[number])):
            openings[number] |= np.uint64(data[edges[number] + at]) << np.uint64(56 - 8 * at)
    new_order, new_openings, run = np.empty_like(order), np.empty_like(openings), 1
    while run < size:
        for start in range(0, size, 2 * run):
            middle, stop = min(start + run, size), min(start + 2 * run, size)
            left, right = start, middle
            for at in range(start, stop):
                if left == middle or right == stop:
                    is_left = right == stop
                elif openings[left] != openings[right]:
                    is_left = openings[left] < openings[right]
                else:
                    is_left = compare(data, edges, order[left], order[right]) <= 0
                source = left if is_left else right
                new_order[at], new_openings[at] = order[source], openings[source]
                left, right = left + is_left, right + (not is_left)
        order, new_order, openings, new_openings = new_order, order, new_openings, openings
        run *= 2
    return order
