"""Lifting the pages' texts out of a dump's XML, in a compiled pass outside the interpreter.

They are nine tenths of a dump. Only a text that is written as MediaWiki writes it is lifted, so the
XML parser still sees, and judges, anything unusual.
"""

from itertools import pairwise

import numpy as np

from satweedie.runtime.compiling import compiled

_OPENING, _CLOSING = (np.frombuffer(tag, np.uint8) for tag in (b"<text", b"</text>"))
_LESS, _GREATER, _AMPERSAND, _SEMICOLON, _SLASH, _LINE_FEED = b"<>&;/\n"
_ENTITIES = np.array([int.from_bytes(name) for name in (b"lt", b"gt", b"amp", b"quot", b"apos")])
_MEANINGS = np.frombuffer(b"<>&\"'", np.uint8)
_LONGEST_ENTITY = 4
# XML forbids U+FFFE and U+FFFF, which begin with these two bytes.
_FIRST_FORBIDDEN, _SECOND_FORBIDDEN = b"\xef\xbf"
_IS_PLAIN = ~np.isin(np.arange(256), [*range(9), *range(10, 32), *b"<>&", _FIRST_FORBIDDEN])


def lift_texts(xml: bytes) -> tuple[bytes, dict[int, str]]:
    """Return valid UTF-8 `xml` without its texts, and each text by the offset of its closing tag.

    A text leaves its line feeds behind, so that lines keep their numbers.
    """
    rest, texts, edges, closings = _lift(np.frombuffer(xml, np.uint8))
    lifted = (str(texts.data[start:stop], "utf-8") for start, stop in pairwise(edges.tolist()))
    return rest.tobytes(), dict(zip(closings.tolist(), lifted, strict=True))


@compiled()
def _lift(xml: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the rest's bytes, the texts' bytes, their (texts + 1,) edges and (texts,) offsets."""
    rest, texts = np.empty(len(xml), np.uint8), np.empty(len(xml), np.uint8)
    closings = np.empty(len(xml) // len(_CLOSING) + 1, np.int64)
    edges = np.zeros(len(closings) + 1, np.int64)
    at = kept = count = 0
    is_in_opening = False
    while at < len(xml):
        byte = rest[kept] = xml[at]
        at, kept = at + 1, kept + 1
        if byte == _LESS:
            is_in_opening = _stands_at(xml, at - 1, _OPENING)
        elif byte == _GREATER and is_in_opening:
            is_in_opening = False
            end, size, lines = _unescape(xml, at, texts[edges[count] :])
            if xml[at - 2] != _SLASH and _stands_at(xml, end, _CLOSING):
                rest[kept : kept + lines] = _LINE_FEED
                at, kept = end, kept + lines
                closings[count], edges[count + 1] = kept, edges[count] + size
                count += 1
    return rest[:kept], texts, edges[: count + 1], closings[:count]


@compiled()
def _unescape(xml: np.ndarray, start: int, text: np.ndarray) -> tuple[int, int, int]:
    """Copy from `start` into `text`, up to a tag or anything unusual.

    Returns where it stopped, and how many bytes and line feeds it wrote.
    """
    at, size, lines = start, 0, 0
    while at < len(xml):
        byte, length = xml[np.uint64(at)], 1
        if not _IS_PLAIN[byte]:
            if byte == _LINE_FEED:
                lines += 1
            elif byte == _AMPERSAND:
                name, length = 0, 1
                while length <= _LONGEST_ENTITY and at + length + 1 < len(xml):
                    if xml[at + length] == _SEMICOLON:
                        break
                    name, length = name << 8 | xml[at + length], length + 1
                known = 0
                while known < len(_ENTITIES) and _ENTITIES[known] != name:
                    known += 1
                if known == len(_ENTITIES) or xml[at + length] != _SEMICOLON:
                    break
                byte, length = _MEANINGS[known], length + 1
            elif byte != _FIRST_FORBIDDEN or xml[at + 1] == _SECOND_FORBIDDEN:
                break
        text[np.uint64(size)] = byte
        at, size = at + length, size + 1
    return at, size, lines


@compiled()
def _stands_at(xml: np.ndarray, at: int, tag: np.ndarray) -> bool:
    matched = 0
    while matched < min(len(tag), len(xml) - at) and xml[at + matched] == tag[matched]:
        matched += 1
    return matched == len(tag)
