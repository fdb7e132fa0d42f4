"""Finding a key's place in a list. A dict of a million keys is several times slower to build."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

_PLACE_BITS = 32
_PLACE_MASK, _HASH_MASK = 2**_PLACE_BITS - 1, 2**31 - 1


class KeyIndex:
    """An index of keys, as sorted numbers: each has a key's hash, and in its low bits the place."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = tuple(keys)
        hashes = np.fromiter(map(hash, self._keys), np.int64, len(keys)) & _HASH_MASK
        self._entries = np.sort(hashes << _PLACE_BITS | np.arange(len(keys))).data

    def place(self, key: object) -> int | None:
        """Return the key's place, or None if it is absent. A repeated key gives its last."""
        hashed = hash(key) & _HASH_MASK
        at = bisect_left(self._entries, (hashed + 1) << _PLACE_BITS) - 1
        while at >= 0 and self._entries[at] >> _PLACE_BITS == hashed:
            place = self._entries[at] & _PLACE_MASK
            if self._keys[place] == key:
                return place
            at -= 1
        return None

    def __contains__(self, key: object) -> bool:
        return self.place(key) is not None

    def __reduce__(self) -> tuple[type, tuple[Sequence[str]]]:
        # A string has another hash in another process.
        return KeyIndex, (self._keys,)
