"""Turning a text and its character spans into words with tags."""

import logging
import re
from bisect import bisect_left, bisect_right
from itertools import pairwise

import regex

from satweedie.errors import SatweedieError, quoted
from satweedie.tasks.labelled.exports import Annotated
from satweedie.tasks.labelled.offset_units import LETTER, in_characters
from satweedie.tasks.labelled.raw_sentences import RawSentence, counted
from satweedie.tasks.labelled.sentence import MAX_SENTENCE_WORDS
from satweedie.tasks.labelled.tags import retag

log = logging.getLogger(__name__)

# These are not the library's rules for words, which favour its own vectors and may change.
_RUN = rf"{LETTER}[{LETTER}\p{{M}}\u200c\u200d]*+"
_POSSESSIVE = rf"['\u2019][sS](?!{LETTER})"
_JOINER = rf"(?!{_POSSESSIVE})[-'\u2019&._]|(?<=\d)[,:/](?=\d)"
_MARK = r"[\p{RI}]{2}|\S(?:[\p{M}\p{Emoji_Modifier}\U000e0020-\U000e007f]|\u200d\S)*+"
_WORD = regex.compile(
    rf"(?V1){_POSSESSIVE}|{_RUN}(?:(?:{_JOINER}){_RUN})*+(?:(?<=\.\p{{L}})\.)?|{_MARK}"
)
_PART = regex.compile(rf"(?V1){_RUN}|{_MARK}")
_PREFIXED = re.compile(r"[BI]-.+")
_SENTENCE_ENDS = frozenset(".!?\u3002\uff01\uff1f")
# A longer text is a document. A sentence that shows no end is cut at the second length.
_LONG_TEXT_WORDS = 100
_LONGEST_SENTENCE_WORDS = 250


def tag_words(texts: list[Annotated], source: str) -> list[RawSentence]:
    """Split texts into words and sentences, and tag the words in BIO by the texts' spans."""
    tagged = [_TaggedText(text) for text in in_characters(texts, source)]
    for what, done, examples in [
        (
            "cutting a word",
            "split it at punctuation, or else took all of it",
            [x for t in tagged for x in t.cutting],
        ),
        (
            "inside or across an earlier one, or blank",
            "left out",
            [x for t in tagged for x in t.lost],
        ),
    ]:
        if examples:
            place, shown = examples[0]
            count = counted(len(examples), "span")
            log.warning("%s: %s %s, first %s; %s", place, count, what, quoted(shown), done)
    are_documents = any(len(text.words) > _LONG_TEXT_WORDS for text in tagged)
    if are_documents:
        log.info(
            "%s: each text is a document, and those of over %d words are cut into sentences",
            source,
            _LONG_TEXT_WORDS,
        )
    return [
        raw._replace(opens_document=are_documents and not number)
        for text in tagged
        for number, raw in enumerate(text.sentences())
    ]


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
        for number in range(1, len(self.words) if len(self.words) > _LONG_TEXT_WORDS else 0):
            is_long = number - cuts[-1] >= _LONGEST_SENTENCE_WORDS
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
        follows_end = "\n" in gap or self.words[word - 1] in _SENTENCE_ENDS
        return follows_end and initial.isalpha() and not initial.islower()
