"""A compiled hash table that numbers byte strings in order of first appearance."""

import itertools

import numpy as np
from numba import njit


class Interner:
    """The caller sizes it, and checks `has_room` before each `intern`."""

    def __init__(self, max_strings: int, max_bytes: int) -> None:
        self.size = 0
        self._slots = np.zeros(1 << (2 * max_strings + 1).bit_length(), np.int32)
        self._offsets = np.zeros(max_strings + 1, np.int64)
        self._arena = np.empty(max_bytes, np.uint8)

    def has_room(self, strings: int, total_bytes: int) -> bool:
        free_bytes = len(self._arena) - int(self._offsets[self.size])
        return self.size + strings < len(self._offsets) and total_bytes <= free_bytes

    def intern(self, data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The number of each span of `data`."""
        numbers = np.empty(len(starts), np.int32)
        self.size = _intern(
            data, starts, ends, self._slots, self._offsets, self._arena, self.size, numbers
        )
        return numbers

    def strings(self, first: int = 0) -> list[bytes]:
        offsets = self._offsets[first : self.size + 1]
        held = self._arena[offsets[0] : offsets[-1]].tobytes()
        edges = (offsets - offsets[0]).tolist()
        return [held[start:end] for start, end in itertools.pairwise(edges)]


@njit(cache=True, nogil=True)
def _intern(
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    slots: np.ndarray,
    offsets: np.ndarray,
    arena: np.ndarray,
    size: int,
    numbers: np.ndarray,
) -> int:
    mask = len(slots) - 1
    # Hashing first lets the processor overlap the table's cache misses in the second loop.
    for span in range(len(starts)):
        fnv = np.uint64(0xCBF29CE484222325)
        for at in range(starts[span], ends[span]):
            fnv = (fnv ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        numbers[span] = np.int64((fnv ^ (fnv >> np.uint64(29))) & np.uint64(mask))
    for span in range(len(starts)):
        start, length = starts[span], ends[span] - starts[span]
        slot = numbers[span]
        while slots[slot]:
            held = offsets[slots[slot] - 1]
            if offsets[slots[slot]] - held == length:
                at = 0
                while at < length and arena[held + at] == data[start + at]:
                    at += 1
                if at == length:
                    break
            slot = (slot + 1) & mask
        if not slots[slot]:
            for at in range(length):
                arena[offsets[size] + at] = data[start + at]
            offsets[size + 1] = offsets[size] + length
            size += 1
            slots[slot] = size
        numbers[span] = slots[slot] - 1
    return size
