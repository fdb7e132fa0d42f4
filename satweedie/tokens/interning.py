"""A compiled hash table that numbers byte strings in order of first appearance."""

from typing import NamedTuple

import numpy as np

from satweedie.runtime.cache_hints import prefetch_address
from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import eight_bytes
from satweedie.tokens.packed_strings import PackedStrings

UNKNOWN = -1
_SHORT = 7
_ODD = np.uint64(0x9E3779B97F4A7C15)


class Spans(NamedTuple):
    """Byte strings: string n is data[starts[n] : ends[n]]."""

    data: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


class _HashTable(NamedTuple):
    slots: np.ndarray
    """(a power of two, 2): a key, and its string's number plus one."""
    offsets: np.ndarray
    """(most strings + 1,): where each string begins in `arena`."""
    arena: np.ndarray
    """(most bytes,): the strings, end to end."""


class Interner:
    """A hash table that numbers byte strings in order of first appearance.

    It does not grow: the caller sizes it, and checks `has_room` before each `intern`.
    """

    def __init__(self, max_strings: int, max_bytes: int) -> None:
        self.size = 0
        self._slots = np.zeros((1 << (max_strings * 4 // 3 + 1).bit_length(), 2), np.uint64)
        self._offsets = np.zeros(max_strings + 1, np.int64)
        self._arena = np.empty(max_bytes, np.uint8)

    def has_room(self, strings: int, total_bytes: int) -> bool:
        free_bytes = len(self._arena) - int(self._offsets[self.size])
        return self.size + strings < len(self._offsets) and total_bytes <= free_bytes

    @property
    def nbytes(self) -> int:
        return self._slots.nbytes + self._offsets.nbytes + self._arena.nbytes

    def with_room(self, strings: int, total_bytes: int) -> "Interner":
        """Return this table if so much more fits, or else a larger one with the same numbers."""
        if self.has_room(strings, total_bytes):
            return self
        offsets = self._offsets[: self.size + 1].astype(np.int32)
        larger = Interner(2 * self.size + strings + 1, 2 * int(offsets[-1]) + total_bytes)
        larger.intern(
            Spans(np.frombuffer(self._arena.tobytes(), np.uint8), offsets[:-1], offsets[1:])
        )
        return larger

    def intern(self, spans: Spans) -> np.ndarray:
        """Return each string's number, adding the strings that are new."""
        numbers = np.empty(len(spans.starts), np.int32)
        table = _HashTable(self._slots, self._offsets, self._arena)
        self.size = _intern(spans, table, self.size, numbers)
        return numbers

    def find(self, spans: Spans) -> np.ndarray:
        """Return each string's number, or UNKNOWN if it is new or shares its hash with another.

        Any threads may do this while another one interns. What that one adds stays unknown to them.
        """
        return _find(spans, _HashTable(self._slots, self._offsets, self._arena), self.size)

    def packed(self) -> PackedStrings:
        edges = self._offsets[: self.size + 1]
        return PackedStrings(self._arena[: edges[-1]], edges)

    def strings(self, first: int = 0, stop: int | None = None) -> list[bytes]:
        return self.packed().between(first, stop or self.size).tolist()


@compiled()
def _intern(spans: Spans, table: _HashTable, size: int, numbers: np.ndarray) -> int:
    """Fill `numbers`, (spans,). Returns how many strings the table holds, from `size` before."""
    data, starts, ends = spans
    slots, offsets, arena = table
    mask, keys = np.uint64(len(slots) - 1), _keys(spans)
    for span in range(len(starts)):
        # The table is far larger than the cache, so the slots of coming strings are asked for.
        coming = _home(keys[min(span + 16, len(keys) - 1)], mask)
        prefetch_address(np.int64(slots.ctypes.data) + np.int64(coming) * 16)
        key, slot = keys[span], _home(keys[span], mask)
        start, length = starts[span], ends[span] - starts[span]
        while slots[slot, 1]:
            if slots[slot, 0] == key:
                number = np.int64(slots[slot, 1]) - 1
                if length <= _SHORT or (
                    length == offsets[number + 1] - offsets[number]
                    and _equal(arena, offsets[number], data, start, length)
                ):
                    break
            slot = (slot + np.uint64(1)) & mask
        if not slots[slot, 1]:
            for at in range(length):
                arena[offsets[size] + at] = data[start + at]
            offsets[size + 1] = offsets[size] + length
            size += 1
            slots[slot, 0], slots[slot, 1] = key, size
        numbers[span] = np.int64(slots[slot, 1]) - 1
    return size


@compiled()
def _find(spans: Spans, table: _HashTable, size: int) -> np.ndarray:
    """Return (spans,) numbers among the table's first `size` strings."""
    (data, starts, ends), (slots, offsets, arena) = spans, table
    mask, keys = np.uint64(len(slots) - 1), _keys(spans)
    numbers, hashed, count = np.empty(len(keys), np.int32), np.zeros(len(keys) + 17, np.uint32), 0
    for span in range(len(keys)):
        coming = _home(keys[min(span + 16, len(keys) - 1)], mask)
        prefetch_address(np.int64(slots.ctypes.data) + np.int64(coming) * 16)
        slot = _home(keys[span], mask)
        while slots[slot, 0] != keys[span] and slots[slot, 1]:
            slot = (slot + np.uint64(1)) & mask
        number = np.int64(slots[slot, 1]) - 1
        is_known = (slots[slot, 0] == keys[span]) & (number >= 0) & (number < size)
        numbers[span], hashed[count] = number if is_known else UNKNOWN, span
        count += is_known & (ends[span] - starts[span] > _SHORT)
    # Long strings are compared in a pass of their own, which can ask for their bytes in advance.
    for at in range(count):
        prefetch_address(np.int64(offsets.ctypes.data) + 8 * np.int64(numbers[hashed[at + 16]]))
        prefetch_address(np.int64(arena.ctypes.data) + offsets[max(numbers[hashed[at + 8]], 0)])
        span = hashed[at]
        first, length = offsets[numbers[span]], ends[span] - starts[span]
        is_as_long = offsets[numbers[span] + 1] - first == length
        if not (is_as_long and _equal(arena, first, data, starts[span], length)):
            numbers[span] = UNKNOWN
    return numbers


@compiled()
def _keys(spans: Spans) -> np.ndarray:
    data, starts, ends = spans
    keys = np.empty(len(starts), np.uint64)
    for span in range(len(starts)):
        keys[span] = _key(data, starts[span], ends[span] - starts[span])
    return keys


@compiled(inline="always")
def _key(data: np.ndarray, start: int, length: int) -> np.uint64:
    """Return a string's 64-bit key.

    A short string is its own key, with a 1 bit above it. A longer one gets a hash, with the top bit
    set.
    """
    if length > _SHORT:
        key = eight_bytes(data, start + length - 8) + np.uint64(length)
        for at in range(start, start + length - 8, 8):
            key = (key ^ key >> np.uint64(29)) * _ODD + eight_bytes(data, at)
        return key | np.uint64(1 << 63)
    top = np.uint64(1) << np.uint64(8 * length)
    if start + 8 <= len(data):
        return top | eight_bytes(data, start) & top - np.uint64(1)
    for at in range(length):
        top |= np.uint64(data[start + at]) << np.uint64(8 * at)
    return top


@compiled(inline="always")
def _home(key: np.uint64, mask: np.uint64) -> np.uint64:
    return ((key ^ key >> np.uint64(32)) * _ODD) >> np.uint64(32) & mask


@compiled(inline="always")
def _equal(left: np.ndarray, left_at: int, right: np.ndarray, right_at: int, length: int) -> bool:
    """Tell whether two spans hold the same bytes. `length` must be at least eight."""
    difference = eight_bytes(left, left_at + length - 8) ^ eight_bytes(right, right_at + length - 8)
    for at in range(0, length - 8, 8):
        difference |= eight_bytes(left, left_at + at) ^ eight_bytes(right, right_at + at)
    return not difference
