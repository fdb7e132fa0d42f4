"""The last passes over wikitext: markup that goes by lines, then the signs that passes left."""

import numpy as np

from satweedie.corpus.wiki.scanning import (
    ENDS_LINE,
    GAP,
    IS_DIGIT,
    IS_LETTER,
    IS_SPACE,
    PAGE_END,
    SEAM,
    SPACE,
    byte_set,
)
from satweedie.runtime.compiling import compiled

_OPEN_BRACE, _CLOSE_BRACE, _BAR, _BANG, _EQUALS, _DASH = b"{}|!=-"
_APOSTROPHE, _UNDERSCORE, _RETURN = b"'_\r"
_ITALIC, _BOLD, _BOLD_ITALIC = 2, 3, 5
_IS_BLANK = byte_set(b" \t\r" + bytes([GAP]))
_IS_INDENT = _IS_BLANK | byte_set(b"*#:;")
_IS_CAPITAL = byte_set(bytes(range(ord("A"), ord("Z") + 1)))
_IN_WORD = IS_LETTER | IS_DIGIT | byte_set(bytes([SEAM, *range(128, 256)]))
_BEGINS_WORD = _IN_WORD | byte_set(b"(&")
_NEEDS_NO_SPACE = IS_SPACE | byte_set(b"([" + bytes([PAGE_END]))


@compiled()
def strip_lines(text: np.ndarray, size: int, out: np.ndarray, tables: np.ndarray) -> int:
    """Drop tables, headings, bullets, rules, emphasis and switches such as __TOC__.

    A table that is never closed loses only its rows, as a template may have closed it.
    `tables`, of at least `size` / 2, is for the places in `out` of those that are open.
    """
    at = written = open_tables = 0
    while at < size:
        while _IS_INDENT[text[at]]:
            at += 1
        end = at
        while not ENDS_LINE[text[end]]:
            end += 1
        first = text[at]
        if first == _OPEN_BRACE and text[at + 1] == _BAR:
            tables[open_tables] = written
            open_tables += 1
        elif first == _BAR and text[at + 1] == _CLOSE_BRACE:
            if open_tables:
                open_tables -= 1
                written = tables[open_tables]
            written = _copy_line(text, at + 2, end, out, written)
        elif first != _BAR and first != _BANG and not _is_heading(text, at, end):
            written = _copy_line(text, _after_rule(text, at), end, out, written)
        out[written] = text[end]
        at, written = end + 1, written + 1
        if text[end] == PAGE_END:
            open_tables = 0
    return written


@compiled()
def _is_heading(text: np.ndarray, start: int, end: int) -> bool:
    last = end - 1
    while last > start and _IS_BLANK[text[last]]:
        last -= 1
    return last > start and text[start] == _EQUALS and text[last] == _EQUALS


@compiled()
def _after_rule(text: np.ndarray, start: int) -> int:
    at = start
    while text[at] == _DASH:
        at += 1
    return at if at - start >= 4 else start


@compiled()
def _copy_line(text: np.ndarray, start: int, end: int, out: np.ndarray, written: int) -> int:
    at, in_italics, in_bold = start, False, False
    while at < end:
        byte = text[at]
        if byte == _UNDERSCORE and _after_switch(text, at) > at:
            out[written] = GAP
            at, written = _after_switch(text, at), written + 1
            continue
        if byte != _APOSTROPHE or text[at + 1] != _APOSTROPHE:
            out[written] = byte
            at, written = at + 1, written + 1
            continue
        after = at
        while text[after] == _APOSTROPHE:
            after += 1
        markup = _BOLD_ITALIC if after - at >= _BOLD_ITALIC else min(after - at, _BOLD)
        if after - at == _BOLD and not in_bold and at > start:
            # In ''Herald'''s and l'''Iliade'', three marks are an apostrophe and italics.
            follows_word = not IS_SPACE[text[at - 1]] if in_italics else _IN_WORD[text[at - 1]]
            if follows_word and not _bold_closes_next(text, after, end):
                markup = _ITALIC
        in_italics ^= markup != _BOLD
        in_bold ^= markup != _ITALIC
        for _ in range(after - at - markup):
            out[written] = _APOSTROPHE
            written += 1
        at = after
    return written


@compiled()
def _bold_closes_next(text: np.ndarray, start: int, end: int) -> bool:
    for at in range(start, end):
        if text[at] == _APOSTROPHE and text[at + 1] == _APOSTROPHE:
            return text[at + 2] == _APOSTROPHE and not IS_SPACE[text[at - 1]]
    return False


@compiled()
def _after_switch(text: np.ndarray, start: int) -> int:
    if text[start + 1] != _UNDERSCORE:
        return start
    at = start + 2
    while _IS_CAPITAL[text[at]] or (
        at > start + 2 and text[at] == _UNDERSCORE and _IS_CAPITAL[text[at + 1]]
    ):
        at += 1
    is_switch = at > start + 2 and text[at] == _UNDERSCORE and text[at + 1] == _UNDERSCORE
    return at + 2 if is_switch else start


@compiled()
def close_gaps(text: np.ndarray, size: int, out: np.ndarray) -> int:
    """Remove the SEAM and GAP signs, with a space where two words or numbers would join."""
    written, sign = 0, 0
    for at in range(size):
        byte = text[at]
        if SEAM <= byte <= GAP:
            sign = max(sign, byte)
            continue
        if sign and written:
            before = out[written - 1]
            # Without the second test, 10<sup>6</sup> would read 106.
            if (sign == GAP and _BEGINS_WORD[byte] and not _NEEDS_NO_SPACE[before]) or (
                IS_DIGIT[before] and IS_DIGIT[byte]
            ):
                out[written] = SPACE
                written += 1
        out[written] = SPACE if byte == _RETURN else byte
        written, sign = written + 1, 0
    return written
