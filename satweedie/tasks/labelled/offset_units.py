"""Working out what an export's offsets count.

Tools differ, and none says, so the reading that best fits the words is taken.
"""

import logging
import re
from bisect import bisect_left
from collections.abc import Callable

import regex

from satweedie.errors import SatweedieError, quoted
from satweedie.tasks.labelled.exports import Annotated, Span
from satweedie.tasks.labelled.raw_sentences import counted

log = logging.getLogger(__name__)

# In a script without spaces, each character is a word.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
LETTER = rf"[[\p{{L}}\p{{N}}]--[{_UNSPACED}]]"
_WITHIN_LETTERS = regex.compile(rf"(?V1)(?<={LETTER}){LETTER}")
_SPACE = re.compile(r"\s|\\n")
_FEWEST_TO_JUDGE = 10


def _from_utf16(text: Annotated) -> list[Span]:
    wide = [m.start() + n for n, m in enumerate(re.finditer("[\U00010000-\U0010ffff]", text.text))]
    return _moved(text.spans, lambda offset: offset - bisect_left(wide, offset))


def _from_line_feeds(text: Annotated) -> list[Span]:
    ends = [m.start() - n for n, m in enumerate(re.finditer("\r\n", text.text))]
    return _moved(text.spans, lambda offset: offset + bisect_left(ends, offset))


def _from_inclusive_ends(text: Annotated) -> list[Span]:
    return [span._replace(end=span.end + 1) for span in text.spans]


def _moved(spans: list[Span], move: Callable[[int], int]) -> list[Span]:
    return [span._replace(start=move(span.start), end=move(span.end)) for span in spans]


_OTHER_UNITS = {
    "an emoji counts as two characters, as in a browser": _from_utf16,
    "CRLF counts as one character": _from_line_feeds,
    "the end is a span's last character": _from_inclusive_ends,
}


def in_characters(texts: list[Annotated], source: str) -> list[Annotated]:
    """Return the texts with their spans' offsets converted to Python's string indices.

    A text is left out if one of its spans quotes something other than what its offsets give.
    """
    for description, convert in _OTHER_UNITS.items():
        converted = [text._replace(spans=convert(text)) for text in texts]
        fits = [
            (_fits(text.text, before), _fits(text.text, after))
            for text, other in zip(texts, converted, strict=True)
            for before, after in zip(text.spans, other.spans, strict=True)
            if before != after
        ]
        mended = sum(after - before for before, after in fits)
        if 2 * mended > len(fits):
            count = counted(mended, "span")
            log.warning(
                "%s: %s would cut words unless %s; reading the offsets so",
                source,
                count,
                description,
            )
            texts = converted
    _require_fit(texts)
    return _without_misquoted(texts)


def _fits(text: str, span: Span) -> bool:
    start, end = span[:2]
    if not start < end <= len(text) or _is_misquoted(text, span):
        return False
    is_padded = text[start].isspace() or text[end - 1].isspace()
    return not (is_padded or _WITHIN_LETTERS.match(text, start) or _WITHIN_LETTERS.match(text, end))


def _is_misquoted(text: str, span: Span) -> bool:
    """Tell whether a span's quote differs from the text at its offsets, white space aside.

    Label Studio spells a line end in a quote with a backslash.
    """
    if span.quote is None:
        return False
    marked = text[span.start : min(span.end, span.start + 2 * len(span.quote) + 100)]
    return _SPACE.sub("", marked) != _SPACE.sub("", span.quote)


def _require_fit(texts: list[Annotated]) -> None:
    spans = [(text, span) for text in texts for span in text.spans]
    for text, (start, end, *_) in spans:
        if not start < end <= len(text.text):
            raise SatweedieError(
                f"{text.place}: the span from {start} to {end} is no part of a text of "
                f"{len(text.text):,} characters; mend it, or restore the text that was annotated"
            )
    adrift = [(text, span) for text, span in spans if _WITHIN_LETTERS.match(text.text, span.start)]
    if 2 * len(adrift) > len(spans) >= _FEWEST_TO_JUDGE:
        text, span = adrift[0]
        raise SatweedieError(
            f"{text.place}: most spans begin inside a word, as "
            f"{quoted(text.text[span.start : span.end])} does; offsets must count the "
            "characters of the text from 0, and not its words or bytes"
        )


def _without_misquoted(texts: list[Annotated]) -> list[Annotated]:
    wrong = [next((s for s in t.spans if _is_misquoted(t.text, s)), None) for t in texts]
    kept = [text for text, span in zip(texts, wrong, strict=True) if span is None]
    for text, span in zip(texts, wrong, strict=True):
        if span is not None:
            cause = (
                f"{text.place}: a span quotes {quoted(span.quote)}, but its offsets give "
                f"{quoted(text.text[span.start : span.end])}"
            )
            if 2 * len(kept) < len(texts):
                raise SatweedieError(f"{cause}; restore the text that was annotated")
            log.warning(
                "%s; left out %s with such spans", cause, counted(len(texts) - len(kept), "text")
            )
            break
    return kept
