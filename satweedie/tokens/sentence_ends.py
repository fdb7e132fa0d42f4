"""Where sentences end within a line, found by a compiled pass that leaves the interpreter free.

One ends at . ! or ? and any closing marks, if a space and a capital follow, unless the dot belongs
to an initial or an abbreviation. One always ends at the Chinese and Japanese forms of those marks.
"""

import sys
from functools import cache

import numpy as np

from satweedie.runtime.compiling import compiled

CAPITALS = "".join(filter(str.isupper, map(chr, range(0x2000))))
OPENERS = "\"'([\u2018\u201c\u00ab\u00bf\u00a1"
_CLOSERS = "\"')]\u2019\u201d\u00bb"
_SPACES = " \t\u00a0"
_ABBREVIATIONS = (
    "Mr Mrs Ms Dr Prof St Mt Ft Gen Col Maj Lt Sgt Capt Adm Gov Sen Rep Rev Hon Fr Messrs "
    "vs cf ca v e.g i.e"
)
_IS_CAPITAL, _IS_OPENER, _IS_CLOSER, _IS_SPACE, _IS_WIDE_END, _IS_IN_WORDS = 1, 2, 4, 8, 16, 32
_DOT = ord(".")


@cache
def _kinds() -> np.ndarray:
    """Return a table of the `_IS_...` flags of every code point."""
    characters = np.arange(sys.maxunicode + 1, dtype="<u4").view("<U1")
    kinds = np.strings.isalnum(characters) * np.uint8(_IS_IN_WORDS)
    for kind, members in (
        (_IS_IN_WORDS, "_"),
        (_IS_CAPITAL, CAPITALS),
        (_IS_OPENER, OPENERS),
        (_IS_CLOSER, _CLOSERS),
        (_IS_SPACE, _SPACES),
        (_IS_WIDE_END, "\u3002\uff01\uff1f"),
    ):
        kinds[list(map(ord, members))] |= kind
    return kinds


# The marks, and the first bytes of their wide forms.
_MAY_END = np.isin(np.arange(256), list(b".!?\xe3\xef"))
_SHORT_FORMS = np.array([int.from_bytes(word.encode()) for word in _ABBREVIATIONS.split()])
_LONGEST_FORM = max(map(len, _ABBREVIATIONS.split()))


def with_sentence_ends(text: str, end: str) -> str:
    """Return the text with the ASCII character `end` inserted after each sentence."""
    data = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
    return str(_mark_ends(data, ord(end), _kinds()).data, "utf-8", "surrogatepass")


@compiled()
def _mark_ends(data: np.ndarray, end: int, kinds: np.ndarray) -> np.ndarray:
    """Copy UTF-8 `data`, (bytes,), with an `end` after each sentence."""
    out, written, due = np.empty(len(data) * 3 // 2 + 1, np.uint8), np.uint64(0), -1
    for at in range(len(data)):
        byte = out[written] = data[at]
        written += np.uint64(1)
        if _MAY_END[byte]:
            due = max(due, _end_after(data, at, kinds))
        if at + 1 == due:
            out[written] = end
            written += np.uint64(1)
    return out[:written]


@compiled()
def _end_after(data: np.ndarray, mark: int, kinds: np.ndarray) -> int:
    """Return the offset just past the sentence that ends at this mark, or -1 if none does."""
    if data[mark] >= 0x80:
        return mark + 3 if _kind(data, mark, kinds) & _IS_WIDE_END else -1
    closed = _skip(data, mark + 1, kinds, _IS_CLOSER)
    spaced = _skip(data, closed, kinds, _IS_SPACE)
    first = _skip(data, spaced, kinds, _IS_OPENER)
    if spaced == closed or first == len(data) or not _kind(data, first, kinds) & _IS_CAPITAL:
        return -1
    return -1 if data[mark] == _DOT and _is_abbreviated(data, mark, kinds) else closed


@compiled()
def _is_abbreviated(data: np.ndarray, dot: int, kinds: np.ndarray) -> bool:
    last = _before(data, dot)
    if last >= 0 and _kind(data, last, kinds) & _IS_CAPITAL and _begins_word(data, last, kinds):
        return True
    form = np.int64(0)
    for length in range(1, min(_LONGEST_FORM, dot) + 1):
        if not data[dot - length]:
            break
        form |= np.int64(data[dot - length]) << 8 * (length - 1)
        for known in _SHORT_FORMS:
            if form == known and _begins_word(data, dot - length, kinds):
                return True
    return False


@compiled()
def _begins_word(data: np.ndarray, at: int, kinds: np.ndarray) -> bool:
    return at == 0 or _kind(data, _before(data, at), kinds) & _IS_IN_WORDS == 0


@compiled()
def _skip(data: np.ndarray, at: int, kinds: np.ndarray, kind: int) -> int:
    while at < len(data) and _kind(data, at, kinds) & kind:
        at += _length(data[at])
    return at


@compiled()
def _before(data: np.ndarray, at: int) -> int:
    """Return where the character before `at` begins, or -1."""
    at -= 1
    while at > 0 and data[at] & 0xC0 == 0x80:
        at -= 1
    return at


@compiled()
def _kind(data: np.ndarray, at: int, kinds: np.ndarray) -> int:
    return kinds[_code_point(data, at)]


@compiled()
def _code_point(data: np.ndarray, at: int) -> int:
    length = _length(data[at])
    code = np.int64(data[at]) & (0xFF >> length)
    for later in range(at + 1, at + length):
        code = code << 6 | np.int64(data[later]) & 0x3F
    return code


@compiled()
def _length(first_byte: int) -> int:
    return 1 + (first_byte >= 0xC0) + (first_byte >= 0xE0) + (first_byte >= 0xF0)
