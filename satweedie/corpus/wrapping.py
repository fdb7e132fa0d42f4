"""Hard-wrapped text: telling it from a sentence or a post on each line, and joining it."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satweedie.runtime.compiling import compiled

_NARROWEST, _WIDEST, _FEWEST_BREAKS = 20, 200, 4
# A book opens with its title and contents, so its later lines tell more.
_SAMPLED_LINES = 300
_CLOSERS = "\"')]_*\u2019\u201d\u00bb"
_ENDS = ".!?:\u2026\u0964\u061f\u3002\uff01\uff1f"
_INNER_END = re.compile(r"[.!?\u0964\u061f]\S? ")
_LINE_FEED, _SPACE, _HYPHEN = b"\n -"
_MAY_END = np.isin(np.arange(256), [mark.encode()[-1] for mark in _ENDS + _CLOSERS])


class Wrapping(NamedTuple):
    """How a text is hard-wrapped: its margin in characters, and how its paragraphs show."""

    width: int
    has_blank_lines: bool
    """Whether blank lines part paragraphs. If not, a short last line or an indent shows one."""


BY_BLANK_LINES = Wrapping(2**62, True)


def wrapping_of(sample: str) -> Wrapping | None:
    """Return how the sample is hard-wrapped, or None if it is not.

    Wrapped lines reach one margin, stop within sentences, and go on in lower case.
    """
    lines = [line.rstrip() for line in sample.split("\n")[-_SAMPLED_LINES:]]
    breaks = [(line, below.split(None, 1)[0]) for line, below in pairwise(lines) if line and below]
    within = [pair for pair in breaks if pair[0].rstrip(_CLOSERS)[-1:] not in _ENDS]
    if len(within) < max(_FEWEST_BREAKS, len(breaks) / 2):
        return None
    width = sorted(len(line) for line, _ in within)[len(within) * 49 // 50]
    needed = np.array([len(line) + 1 + len(word) for line, word in within])
    openings = [word for _, word in within]
    goes_on = np.mean([word[0].isalpha() and not word[0].isupper() for word in openings])
    is_varied = Counter(openings).most_common(1)[0][1] <= len(openings) / 2
    if not (_NARROWEST <= width <= _WIDEST and goes_on >= 0.4 and is_varied):
        return None
    inner_ends = sum(len(_INNER_END.findall(line)) for line, _ in within)
    is_prose = inner_ends >= len(within) / 12 and np.mean(needed > 0.85 * width) >= 0.8
    if not (is_prose or _fills_exactly([line for line, _ in within], needed, width)):
        return None
    blank_lines = sum(bool(line) and not below for line, below in pairwise(lines[:-1]))
    short_lines = sum(len(line) + len(word) < 0.85 * width for line, word in breaks)
    return Wrapping(width, blank_lines >= short_lines / 2 and blank_lines > 0)


def _fills_exactly(lines: list[str], needed: np.ndarray, width: int) -> bool:
    """Return whether nearly every line breaks because its next word would not fit.

    That is evidence enough without punctuation, unless the lines are alike for having as many
    words. `needed` is each line's length with that next word.
    """
    words = Counter(len(line.split()) for line in lines)
    return bool(np.mean(needed > width) >= 0.95) and max(words.values()) < 0.7 * len(lines)


def joined(text: str, wrapping: Wrapping) -> str:
    """Return the text with each paragraph on one line.

    A paragraph may go on beyond the text's last line feed.
    """
    data = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
    return str(_join(data, *wrapping).data, "utf-8", "surrogatepass")


class _Line(NamedTuple):
    """A line's byte offsets. Without the spaces around it, its text is from `first` to `last`."""

    start: int
    first: int
    last: int
    end: int


@compiled()
def _join(data: np.ndarray, width: int, has_blank_lines: bool) -> np.ndarray:
    """Join each paragraph's lines. `data` and the result are UTF-8, of shape (bytes,)."""
    out, written, line = np.empty(len(data), np.uint8), 0, _line_at(data, 0)
    while line.start < len(data):
        below = _line_at(data, line.end + 1)
        stop = line.last if line.end < len(data) else line.end
        out[written : written + stop - line.first] = data[line.first : stop]
        written += stop - line.first
        if line.end < len(data):
            ends = _ends_a_paragraph(data, line, below, width, has_blank_lines)
            if ends or not _is_hyphenated(data, line):
                out[written] = _LINE_FEED if ends else _SPACE
                written += 1
        line = below
    return out[:written]


@compiled()
def _line_at(data: np.ndarray, start: int) -> _Line:
    first = end = start
    while end < len(data) and data[end] != _LINE_FEED:
        end += 1
    last = end
    while first < last and data[first] <= _SPACE:
        first += 1
    while first < last and data[last - 1] <= _SPACE:
        last -= 1
    return _Line(start, first, last, end)


@compiled()
def _ends_a_paragraph(
    data: np.ndarray, line: _Line, below: _Line, width: int, has_blank_lines: bool
) -> bool:
    is_last = below.start >= len(data)
    if line.first == line.last or (below.first == below.last and not is_last):
        return True
    # Far beyond the margin, the text is no longer wrapped.
    if line.last - line.start > width and _characters(data, line.start, line.last) / 2 > width:
        return True
    if has_blank_lines:
        return False
    word_end = below.first
    while word_end < below.last and data[word_end] > _SPACE:
        word_end += 1
    needed = _characters(data, line.start, line.last) + 1 + _characters(data, below.first, word_end)
    may_end = _MAY_END[data[line.last - 1]]
    is_indented = below.first - below.start > line.first - line.start
    return needed <= width // 2 or (may_end and (needed <= width or is_indented))


@compiled()
def _is_hyphenated(data: np.ndarray, line: _Line) -> bool:
    """Return whether the line ends in a hyphen that is attached to a word, and so is no dash."""
    is_attached = line.last - line.first > 1 and data[line.last - 2] > _HYPHEN
    return is_attached and data[line.last - 1] == _HYPHEN


@compiled()
def _characters(data: np.ndarray, start: int, stop: int) -> int:
    count = 0
    for at in range(start, stop):
        count += data[at] & 0xC0 != 0x80
    return count
