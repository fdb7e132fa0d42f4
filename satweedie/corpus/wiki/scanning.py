"""What the compiled passes over wikitext share: the signs they leave, and hashes of names.

A sign is a control byte that one pass leaves in the text for a later one.

A pass reads UTF-8 from `text[:size]`, writes to `out`, and returns how much it wrote. Each page
ends with PAGE_END, the last one too, so a look ahead that stops there stays within bounds.
"""

from collections.abc import Iterable

import numpy as np

from satweedie.runtime.compiling import compiled

# XML cannot hold these control characters, so they are free to be signs.
PAGE_END = 0
SEAM = 1
"""Markup within a word was here. It keeps the markup on its two sides apart, and then vanishes."""
GAP = 2
"""Something was dropped here. It becomes a space if two words would otherwise join."""
TEMPLATE_START, TEMPLATE_END = 3, 4
SIGNS = bytes(range(5))

NEWLINE, SPACE = ord("\n"), ord(" ")
_LONGEST_NAME = 80


def byte_set(members: bytes) -> np.ndarray:
    """Return a table of 256 booleans that says whether each byte is among `members`."""
    return np.isin(np.arange(256), list(members))


IS_LETTER = byte_set(bytes(byte for byte in range(128) if chr(byte).isalpha()))
IS_DIGIT = byte_set(b"0123456789")
IS_SPACE = byte_set(b" \t\r\n")
ENDS_LINE = byte_set(bytes([NEWLINE, PAGE_END]))
_IGNORED_IN_NAME = byte_set(b" \t\r\n_" + bytes([SEAM, GAP]))


def name_keys(names: Iterable[str]) -> np.ndarray:
    spelled = (np.frombuffer(bytearray(name.encode()), np.uint8) for name in names)
    return np.array([name_key(name, 0, len(name)) for name in spelled], np.int64)


@compiled()
def name_key(text: np.ndarray, start: int, stop: int) -> int:
    """Hash `text[start:stop]`, ignoring spaces, underscores and the case of ASCII letters."""
    key = 0
    for at in range(start, min(stop, start + _LONGEST_NAME)):
        byte = text[at]
        if not _IGNORED_IN_NAME[byte]:
            key = (key * 263 + (byte | 32 if IS_LETTER[byte] else byte)) % (2**54 - 33)
    return key


@compiled()
def index_of(key: int, keys: np.ndarray) -> int:
    """Return the index of `key` among `keys`, or -1."""
    for index in range(len(keys)):
        if keys[index] == key:
            return index
    return -1
