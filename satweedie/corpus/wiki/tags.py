"""The first pass over wikitext: comments and tags."""

import numpy as np

from satweedie.corpus.wiki.scanning import (
    GAP,
    IS_DIGIT,
    IS_LETTER,
    IS_SPACE,
    NEWLINE,
    PAGE_END,
    SEAM,
    SPACE,
    byte_set,
    index_of,
    name_key,
    name_keys,
)
from satweedie.runtime.compiling import compiled

_UNKNOWN, _INLINE, _BLOCK, _NOT_PROSE, _LITERAL, _TABLE = range(6)
_NAMES = {
    _INLINE: "a abbr b bdi bdo big cite code data del dfn em font i ins kbd mark noinclude "
    "onlyinclude q rb ruby s samp small span strike strong sub sup time tt u var wbr",
    _BLOCK: "blockquote br caption center dd div dl dt hr li ol p poem td th tr ul",
    _NOT_PROSE: "categorytree ce chem gallery graph h1 h2 h3 h4 h5 h6 hiero imagemap includeonly "
    "indicator inputbox mapframe maplink math ref references rp rt score source syntaxhighlight "
    "templatedata timeline",
    _LITERAL: "nowiki pre",
    _TABLE: "table",
}
_KEYS = name_keys(name for names in _NAMES.values() for name in names.split())
# The last is where a name that is not found lands.
_KINDS = np.array([*(kind for kind, names in _NAMES.items() for _ in names.split()), _UNKNOWN])
_IS_MARKUP = byte_set(b"[]{}'_/\n")
_ENDS_TAG = byte_set(b"<>" + bytes([PAGE_END]))
_ENDS_NAME = IS_SPACE | byte_set(b"/>")
_IN_NAME = IS_LETTER | IS_DIGIT
_LESS, _GREATER, _SLASH, _BANG, _DASH, _EQUALS, _BAR, _OPEN_BRACE, _CLOSE_BRACE = b"<>/!-=|{}"


@compiled()
def strip_tags(text: np.ndarray, size: int, out: np.ndarray) -> int:
    """Drop comments, tags, and elements that are not prose. `out` must hold twice `size`."""
    at = written = 0
    while at < size:
        if text[at] != _LESS:
            out[written] = text[at]
            at, written = at + 1, written + 1
            continue
        if text[at + 1] == _BANG and text[at + 2] == _DASH and text[at + 3] == _DASH:
            at = _after_comment(text, at + 4)
            continue
        closes = text[at + 1] == _SLASH
        key, after = _read_tag(text, at + 1 + closes)
        kind = _KINDS[index_of(key, _KEYS)]
        if not after or (kind == _UNKNOWN and _reads_as_prose(text, at, after)):
            out[written] = _LESS
            at, written = at + 1, written + 1
            continue
        at = after
        if kind == _TABLE:
            # As a wiki table, since the pass that drops those knows how they nest.
            out[written] = out[written + 3] = NEWLINE
            out[written + 1] = _BAR if closes else _OPEN_BRACE
            out[written + 2] = _CLOSE_BRACE if closes else _BAR
            written += 4
            continue
        out[written] = SEAM if kind in (_INLINE, _LITERAL) else SPACE if kind == _BLOCK else GAP
        written += 1
        if kind in (_NOT_PROSE, _LITERAL) and not closes and text[after - 2] != _SLASH:
            at = _closing_tag(text, after, key)
            if kind == _LITERAL:
                written = _copy_literally(text, after, at, out, written)
    return written


@compiled()
def _after_comment(text: np.ndarray, start: int) -> int:
    """Return the place after a comment. An unclosed one runs to the page's end, as on the wiki."""
    at = start
    while text[at] != PAGE_END:
        if text[at] == _DASH and text[at + 1] == _DASH and text[at + 2] == _GREATER:
            return at + 3
        at += 1
    return at


@compiled()
def _read_tag(text: np.ndarray, name_start: int) -> tuple[int, int]:
    """Return the key of the tag's name and the place after its `>`, or zeros if this is no tag."""
    at = name_start
    while _IN_NAME[text[at]]:
        at += 1
    if not IS_LETTER[text[name_start]] or not _ENDS_NAME[text[at]]:
        return 0, 0
    key = name_key(text, name_start, at)
    while not _ENDS_TAG[text[at]]:
        at += 1
    return (key, at + 1) if text[at] == _GREATER else (0, 0)


@compiled()
def _reads_as_prose(text: np.ndarray, start: int, stop: int) -> bool:
    """Return whether a seeming tag is prose, as in "x <y and y> z".

    It is if it spans lines, or has several words and no attribute.
    """
    has_words = has_attribute = False
    for at in range(start, stop - 1):
        if text[at] == NEWLINE:
            return True
        has_words |= text[at] == SPACE and _IN_NAME[text[at + 1]]
        has_attribute |= text[at] == _EQUALS
    return has_words and not has_attribute


@compiled()
def _closing_tag(text: np.ndarray, start: int, key: int) -> int:
    """Return where the element's closing tag begins, or `start` if it has none.

    The search gives up where the same element opens again, so no text is searched twice for it.
    """
    at = start
    while text[at] != PAGE_END:
        if text[at] == _LESS:
            closes = text[at + 1] == _SLASH
            found, after = _read_tag(text, at + 1 + closes)
            if found == key and text[after - 2] != _SLASH:
                return at if closes else start
        at += 1
    return start


@compiled()
def _copy_literally(text: np.ndarray, start: int, stop: int, out: np.ndarray, written: int) -> int:
    """Copy text with a SEAM after each markup character, so that later passes leave it alone."""
    for at in range(start, stop):
        out[written], out[written + 1] = text[at], SEAM
        written += 2 if _IS_MARKUP[text[at]] else 1
    return written
