"""Cutting raw text into words and sentences, as far as possible as some labelled data was cut."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Self

import regex

from satweedie.tasks.labelled.offsets import (
    LETTER,
    LONG_TEXT_WORDS,
    LONGEST_SENTENCE_WORDS,
    MARK,
    RUN,
    SENTENCE_ENDS,
)
from satweedie.tasks.labelled.sentence import Sentence

Span = tuple[int, int]

# The marks that may stay between two runs of letters: as a rule, and only if the data says so.
_USUAL_JOINERS, _RARE_JOINERS = "-&_", "/+@"
_ENDING = regex.compile(r"(?i)'\p{L}{1,3}|n't")
_BEGINNING = regex.compile(r"\p{L}{1,6}'")
_INITIAL = regex.compile(r"\p{Lu}\.")
_APOSTROPHES = "'\u2019"
_OPENERS, _CLOSERS = (
    frozenset("([\u2018\u201c\u00ab\u00bf\u00a1"),
    frozenset("\"')]\u2019\u201d\u00bb"),
)
_LONGEST_WHOLE = 30
# A line of about this length, which goes on without a stop, was probably wrapped. Unlike
# a corpus file, a single text has too few lines to show the width that it was wrapped at.
_WRAPPED_LINE = range(55, 101)


@dataclass(frozen=True)
class Cutting:
    """A tokenizer and sentence splitter, whose rules are read off a training set's tokens."""

    joiners: str
    """The marks that stay within a word, beside the dot and the apostrophe."""
    endings: list[str]
    """What is cut from the end of a word, such as 's and n't."""
    beginnings: list[str]
    """What is cut from its beginning, such as l'."""
    whole: list[str]
    """Tokens that these rules would cut, such as Mr. and --."""
    keeps_initials: bool
    has_single_sentences: bool
    """Whether each example is one sentence, and not a short text of several."""

    @classmethod
    def of(cls, sentences: Sequence[Sentence]) -> Self:
        """Return the rules that best explain how these sentences were cut."""
        tokens = Counter(token for sentence in sentences for token in sentence.words)
        pairs = Counter(pair for sentence in sentences for pair in pairwise(sentence.words))
        dotted = Counter({f"{word}.": n for (word, after), n in pairs.items() if after == "."})
        elided = [token for token in tokens if "'" in token]

        def within(mark: str) -> int:
            return sum(count for token, count in tokens.items() if mark in token[1:-1])

        def stands_alone(part: str, joined: str) -> bool:
            attached = sum(tokens[token] for token in elided if regex.fullmatch(joined, token))
            return tokens[part] > max(attached, 1) or (part == "'s" and not attached)

        joiners = [m for m in _USUAL_JOINERS if tokens[m] < 5 or 20 * within(m) >= tokens[m]]
        joiners += [m for m in _RARE_JOINERS if 4 * within(m) >= max(tokens[m], 12)]
        endings = {"'s", *(token.lower() for token in tokens if _ENDING.fullmatch(token))}
        beginnings = {token.lower() for token in tokens if _BEGINNING.fullmatch(token)}
        initials, cut_initials = (
            sum(count for token, count in own.items() if _INITIAL.fullmatch(token))
            for own in (tokens, dotted)
        )
        stops = sum(n for (a, b), n in pairs.items() if a in SENTENCE_ENDS and b[:1].isupper())
        by_rules = cls(
            joiners="".join(joiners),
            endings=sorted(e for e in endings if stands_alone(e, rf"(?i).+{e}")),
            beginnings=sorted(b for b in beginnings if stands_alone(b, rf"(?i){b}.+")),
            whole=[],
            keeps_initials=initials > cut_initials,
            has_single_sentences=5 * stops <= len(sentences),
        )
        # A mark that clings to a word only once was probably a slip.
        whole = [
            token
            for token, count in tokens.items()
            if count > dotted[token] and len(token) <= _LONGEST_WHOLE and len(token.split()) == 1
            if (count > 1 or token.isalpha() or token.istitle()) and len(by_rules.words(token)) > 1
        ]
        return replace(by_rules, whole=sorted(whole))

    def words(self, text: str) -> list[Span]:
        """Return where each word starts and ends."""
        pattern = _pattern_of(self.joiners, tuple(self.whole), self.keeps_initials)
        spans = [word.span() for word in pattern.finditer(text)]
        if not any(mark in text for mark in _APOSTROPHES):
            return spans
        return [part for span in spans for part in self._without_clitics(text, *span)]

    def _without_clitics(self, text: str, start: int, end: int) -> list[Span]:
        word = text[start:end].replace("\u2019", "'")
        if "'" not in word or text[start:end] in self.whole:
            return [(start, end)]
        first = next((len(b) for b in self.beginnings if word[: len(b)].lower() == b), 0)
        last = max((len(e) for e in self.endings if word[-len(e) :].lower() == e), default=0)
        return list(pairwise(sorted({start, start + first, max(end - last, start + first), end})))

    def sentences(self, text: str) -> list[list[Span]]:
        """Return the spans of the words of each sentence."""
        words = self.words(text)
        if not self.has_single_sentences and len(words) <= LONG_TEXT_WORDS:
            return [words] if words else []
        edges = [0, *_sentence_starts(text, words), len(words)]
        return [
            words[start : min(start + LONGEST_SENTENCE_WORDS, stop)]
            for first, stop in pairwise(edges)
            for start in range(first, stop, LONGEST_SENTENCE_WORDS)
        ]


@lru_cache(maxsize=8)
def _pattern_of(joiners: str, whole: tuple[str, ...], keeps_initials: bool) -> regex.Pattern[str]:
    marks = regex.escape(f"{joiners}.{_APOSTROPHES}")
    joiner = rf"(?:[{marks}]|(?<=\d)[,:/](?=\d){r'|[.]-' * ('-' in joiners)})"
    going_on = rf"(?:[{regex.escape(joiners + '.')}]|{joiner})?{LETTER}"
    choices = [
        rf"\L<whole>(?:(?<!{LETTER}\.?)|(?!{going_on}))",
        *[rf"\p{{Lu}}\.(?!-?{LETTER})"] * keeps_initials,
        rf"{RUN}(?:{joiner}{RUN})*+(?:(?<=\.\p{{L}})\.)?",
        # As in U.S.'s, where the word before it has ended.
        rf"(?<=\S)[{_APOSTROPHES}][sS](?!{LETTER})",
        MARK,
    ]
    return regex.compile("(?V1)" + "|".join(choices), whole=whole or ["\0\0"])


def _sentence_starts(text: str, words: list[Span]) -> Iterator[int]:
    """Yield the number of each word after the first that begins a sentence."""
    has_stopped, line_start = False, 0
    for number, ((start, end), (following, _)) in enumerate(pairwise(words), 1):
        word, gap, initial = text[start:end], text[end:following], text[following]
        has_stopped = word in SENTENCE_ENDS or (has_stopped and word in _CLOSERS)
        if line_ends := gap.count("\n"):
            is_wrapped = initial.islower() or (
                not has_stopped and end - line_start in _WRAPPED_LINE
            )
            line_start = following
            if line_ends > 1 or not is_wrapped:
                yield number
        elif has_stopped and not initial.islower():
            may_open = initial in _OPENERS or (initial in "\"'" and gap)
            # Only the wide stops of Chinese and Japanese need no space after them.
            if (initial.isalnum() or may_open) and (gap or not word.isascii()):
                yield number
