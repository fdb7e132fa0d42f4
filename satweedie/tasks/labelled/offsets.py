"""Turning a text and its character spans into words with tags."""

import logging
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import pairwise

import regex

from satweedie.errors import SatweedieError, quoted
from satweedie.tasks.labelled.exports import Annotated, EntitySpan
from satweedie.tasks.labelled.raw_sentences import RawSentence, counted
from satweedie.tasks.labelled.sentence import MAX_SENTENCE_WORDS, retag

log = logging.getLogger(__name__)

# In a script without spaces, each character is a word.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
LETTER = rf"[[\p{{L}}\p{{N}}]--[{_UNSPACED}]]"
# These are not the library's rules for words, which favour its own vectors and may change.
RUN = rf"{LETTER}[{LETTER}\p{{M}}\u200c\u200d]*+"
_POSSESSIVE = rf"['\u2019][sS](?!{LETTER})"
_JOINER = rf"(?!{_POSSESSIVE})[-'\u2019&._]|(?<=\d)[,:/](?=\d)"
MARK = r"[\p{RI}]{2}|\S(?:[\p{M}\p{Emoji_Modifier}\U000e0020-\U000e007f]|\u200d\S)*+"
_WORD = regex.compile(
    rf"(?V1){_POSSESSIVE}|{RUN}(?:(?:{_JOINER}){RUN})*+(?:(?<=\.\p{{L}})\.)?|{MARK}"
)
_PART = regex.compile(rf"(?V1){RUN}|{MARK}")
_PREFIXED = re.compile(r"[BI]-.+")
SENTENCE_ENDS = frozenset(".!?\u3002\uff01\uff1f")
# A longer text is a document. A sentence that shows no end is cut at the second length.
LONG_TEXT_WORDS = 100
LONGEST_SENTENCE_WORDS = 250

_WITHIN_LETTERS = regex.compile(rf"(?V1)(?<={LETTER}){LETTER}")
_SPACE = re.compile(r"\s|\\n")
_FEWEST_TO_JUDGE = 10


def tag_words(texts: list[Annotated], source: str) -> list[RawSentence]:
    """Split texts into words and sentences, and tag the words in BIO by the texts' spans."""
    tagged = [_TaggedText(text) for text in _in_characters(texts, source)]
    cutting = [example for text in tagged for example in text.cutting]
    _warn_of(cutting, "cutting a word", "the word is split at punctuation, or else tagged whole")
    lost = [example for text in tagged for example in text.lost]
    _warn_of(lost, "inside or across an earlier one, or blank", "left out")
    are_documents = any(len(text.words) > LONG_TEXT_WORDS for text in tagged)
    if are_documents:
        log.info(
            "%s: each text is a document, and those of over %d words are cut into sentences",
            source,
            LONG_TEXT_WORDS,
        )
    return [
        raw._replace(opens_document=are_documents and not number)
        for text in tagged
        for number, raw in enumerate(text.sentences())
    ]


def _warn_of(examples: list[tuple[str, str]], fault: str, remedy: str) -> None:
    for place, text in examples[:1]:
        count = counted(len(examples), "span")
        log.warning("%s: %s %s, first %s; %s", place, count, fault, quoted(text), remedy)


class _TaggedText:
    """One text as words and BIO tags.

    A word is made of parts: runs of letters, and single marks. Spans take whole parts.
    """

    def __init__(self, annotated: Annotated) -> None:
        self._place, self._text = annotated.place, annotated.text
        self.cutting: list[tuple[str, str]] = []
        self.lost: list[tuple[str, str]] = []
        """`cutting` has the spans that cut a word, `lost` those left out, as (place, text)."""
        words = annotated.tokens or [word.span() for word in _WORD.finditer(self._text)]
        parts = [
            (*part.span(), number == 0)
            for word in words
            for number, part in enumerate(_PART.finditer(self._text, *word))
        ]
        self._starts, self._ends = [part[0] for part in parts], [part[1] for part in parts]
        self._opens_word = [*(part[2] for part in parts), True]
        tags = self._tag_parts(annotated)
        firsts = [number for number, opens in enumerate(self._opens_word) if opens]
        self._edges = [(self._starts[a], self._ends[b - 1]) for a, b in pairwise(firsts)]
        self.words = [self._text[start:end] for start, end in self._edges]
        self._tags = retag([tags[first] for first in firsts[:-1]])

    def _tag_parts(self, annotated: Annotated) -> list[str]:
        """Return each part's tag, and start a new word at each edge of an entity.

        Of nested spans, the outer one is kept.
        """
        tags, free = ["O"] * len(self._starts), 0
        edges: list[int] = []
        for start, end, kind, _ in sorted(annotated.spans, key=lambda s: (s.start, -s.end)):
            if kind == "O":
                continue
            first, stop = bisect_right(self._ends, start), bisect_left(self._starts, end)
            example = self._place, self._text[start : min(end, start + 100)]
            if not free <= first < stop:
                self.lost.append(example)
                continue
            is_whole = start <= self._starts[first] and self._ends[stop - 1] <= end
            if not (is_whole and self._opens_word[first] and self._opens_word[stop]):
                self.cutting.append(example)
            # Some people mark each word, with B-PER and I-PER for types.
            tag = kind if _PREFIXED.fullmatch(kind) else f"B-{kind}"
            tags[first:stop] = [tag] + [f"I{tag[1:]}"] * (stop - first - 1)
            free = stop
            edges += first, stop
        for edge in edges:
            self._opens_word[edge] = True
        return tags

    def sentences(self) -> list[RawSentence]:
        cuts = [0]
        for number in range(1, len(self.words) if len(self.words) > LONG_TEXT_WORDS else 0):
            is_long = number - cuts[-1] >= LONGEST_SENTENCE_WORDS
            if self._tags[number][0] != "I" and (is_long or self._begins_sentence(number)):
                cuts.append(number)
        stretches = list(pairwise([*cuts, len(self.words)]))
        if any(stop - start > MAX_SENTENCE_WORDS for start, stop in stretches):
            raise SatweedieError(
                f"{self._place}: a span of over {MAX_SENTENCE_WORDS:,} words; remove it"
            )
        return [
            RawSentence(self.words[a:b], self._tags[a:b], self._place)
            for a, b in stretches
            if a < b
        ]

    def _begins_sentence(self, word: int) -> bool:
        gap = self._text[self._edges[word - 1][1] : self._edges[word][0]]
        initial = self.words[word][0]
        follows_end = "\n" in gap or self.words[word - 1] in SENTENCE_ENDS
        return follows_end and initial.isalpha() and not initial.islower()


def _from_utf16(text: Annotated) -> list[EntitySpan]:
    wide = [m.start() + n for n, m in enumerate(re.finditer("[\U00010000-\U0010ffff]", text.text))]
    return _moved(text.spans, lambda offset: offset - bisect_left(wide, offset))


def _from_line_feeds(text: Annotated) -> list[EntitySpan]:
    ends = [m.start() - n for n, m in enumerate(re.finditer("\r\n", text.text))]
    return _moved(text.spans, lambda offset: offset + bisect_left(ends, offset))


def _from_inclusive_ends(text: Annotated) -> list[EntitySpan]:
    return [span._replace(end=span.end + 1) for span in text.spans]


def _moved(spans: list[EntitySpan], move: Callable[[int], int]) -> list[EntitySpan]:
    return [span._replace(start=move(span.start), end=move(span.end)) for span in spans]


_OTHER_UNITS = {
    "an emoji counts as two characters, as in a browser": _from_utf16,
    "CRLF counts as one character": _from_line_feeds,
    "the end is a span's last character": _from_inclusive_ends,
}


def _in_characters(texts: list[Annotated], source: str) -> list[Annotated]:
    """Return the texts with their spans' offsets converted to Python's string indices.

    Tools count in different units, and none says which, so the reading that best fits the words is
    taken. A text is left out if one of its spans quotes other text than its offsets give.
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
                "%s: %s would cut words unless %s; reading the offsets that way",
                source,
                count,
                description,
            )
            texts = converted
    _require_fit(texts)
    return _without_misquoted(texts)


def _fits(text: str, span: EntitySpan) -> bool:
    start, end = span[:2]
    if not start < end <= len(text) or _is_misquoted(text, span):
        return False
    is_padded = text[start].isspace() or text[end - 1].isspace()
    return not (is_padded or _WITHIN_LETTERS.match(text, start) or _WITHIN_LETTERS.match(text, end))


def _is_misquoted(text: str, span: EntitySpan) -> bool:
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
                f"{text.place}: the span from {start} to {end} does not fit in a text of "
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
    kept, causes = [], []
    for text in texts:
        if span := next((span for span in text.spans if _is_misquoted(text.text, span)), None):
            causes.append(
                f"{text.place}: a span quotes {quoted(span.quote)}, but its offsets give "
                f"{quoted(text.text[span.start : span.end])}"
            )
        else:
            kept.append(text)
    if len(causes) > len(kept):
        raise SatweedieError(f"{causes[0]}; restore the text that was annotated")
    if causes:
        log.warning("%s; left out %s with such spans", causes[0], counted(len(causes), "text"))
    return kept
