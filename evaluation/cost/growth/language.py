"""A synthetic language with an open vocabulary, whose counts grow as English Wikipedia's do.

A word is identified by its frequency rank. Beyond the commonest, each has a topic, which shows in
the documents that use it, and a kind, like a part of speech, which shows in the word before it. Its
spelling tells neither.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import smart_open

from evaluation.progress import tracked
from satweedie.toolkit import Progress, thread_count

TOPICS, KINDS = 1024, 8
"""The numbers of topics and of kinds.

Ranks below KINDS are the words that mark a kind, and those below TOPICS have no topic.
"""
_AND, _FIRST_DRAWN, _FIRST_WITH_A_KIND, _KINDS_OF_NAMES = KINDS, KINDS + 1, 64, 2

# These were set so that distinct words, nonzeros and bytes match wiki-16m, wiki-65m and wiki-128m.
# Frequency falls as 1 / rank up to the knee, and as a steeper power from there on.
_KNEE, _STEEPNESS, _LAST_RANK = 8000, 1.48, 1e15
# A word beyond the knee is often one that its document has used already.
_ON_TOPIC, _REPEATED, _MEMORY = 0.5, 0.66, 64
_MARKED, _LISTED = 0.4, 0.05
_MEDIAN_DOCUMENT, _SPREAD_OF_DOCUMENTS = 1500, 1.0
_WORDS_TO_A_COMMA, _WORDS_IN_A_SENTENCE, _SENTENCES_IN_A_PARAGRAPH = 16, 22, 4

_SYLLABLES = np.array(
    [
        list(f"{first}{vowel}{'lnrst'[(n + m) % 5]}".encode())
        for n, first in enumerate("bcdfghkmpvwz")
        for m, vowel in enumerate("aeiou")
    ],
    np.uint8,
)
_DIGITS = {letters.tobytes().decode(): digit for digit, letters in enumerate(_SYLLABLES)}
_OPENING, _CLOSING = (
    np.frombuffer(tag, np.uint8) for tag in (b'<doc id="1" url="" title="">\n', b".\n</doc>\n")
)
_SPACE, _COMMA, _STOP, _LINE_FEED = b" ,.\n"
_TO_CAPITAL = ord("a") - ord("A")
_MOST_BYTES_PER_WORD = 72

_WORDS_IN_A_SHARD = 8_000_000


def made_up_text(words: int, seed: int, shard: int) -> memoryview:
    """Generate one shard of text, as bytes in WikiExtractor's format.

    A shard with fewer words is the start of one with more.
    """
    ranks, opens = _draw(words, np.random.default_rng([seed, shard, 0]))
    return _write(ranks, opens, np.random.default_rng([seed, shard, 1])).data


def rank_of(word: str) -> int:
    """Return the rank that a lower-case word spells, or -1 if it is not a word of the language."""
    rank, letters = -1, _SYLLABLES.shape[1]
    for start in reversed(range(0, len(word), letters)):
        if (digit := _DIGITS.get(word[start : start + letters])) is None:
            return -1
        rank = (rank + 1) * len(_SYLLABLES) + digit
    return rank


@numba.njit
def topic_of(rank: int) -> int:
    return (rank - _scrambled(rank // TOPICS)) % TOPICS


@numba.njit
def kind_of(rank: int) -> int:
    return _scrambled(rank) % KINDS


@numba.njit
def _scrambled(number: int) -> int:
    mixed = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(mixed >> np.uint64(40))  # type: ignore[return-value]


@numba.njit
def _any_rank(random: np.random.Generator) -> int:
    head, tail = np.log(_KNEE / _FIRST_DRAWN), 1 / (_STEEPNESS - 1)
    mass = random.random() * (head + tail)
    if mass < head:
        return int(_FIRST_DRAWN * np.exp(mass))
    return int(min(_KNEE * max(1 - (mass - head) / tail, 1e-12) ** -tail, _LAST_RANK))


@numba.njit
def _on_topic(rank: int, topic: int) -> int:
    """Return the word of `topic` in the same run of TOPICS ranks. Each run has one per topic."""
    run = rank // TOPICS
    return run * TOPICS + (topic + _scrambled(run)) % TOPICS


@numba.njit(nogil=True)
def _draw(words: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw a text's ranks, and whether each opens a document. Both are (words,)."""
    # One turn adds up to four words.
    ranks, opens = np.empty(words + 4, np.int64), np.zeros(words + 4, np.bool_)
    recent, at = np.empty(_MEMORY, np.int64), 0
    while at < words:
        length = random.lognormal(np.log(_MEDIAN_DOCUMENT), _SPREAD_OF_DOCUMENTS)
        end, topic, used = min(at + 1 + int(length), words), int(random.random() * TOPICS), 0
        opens[at] = True
        while at < end:
            rank = _any_rank(random)
            is_rare = rank >= _KNEE
            if is_rare and used and random.random() < _REPEATED:
                rank = recent[int(random.random() * min(used, _MEMORY))]
            elif rank >= TOPICS and random.random() < _ON_TOPIC:
                rank = _on_topic(rank, topic)
            if is_rare:
                recent[used % _MEMORY], used = rank, used + 1
            if rank >= _FIRST_WITH_A_KIND and random.random() < _MARKED:
                ranks[at], at = kind_of(rank), at + 1
            ranks[at], at = rank, at + 1
            if rank >= TOPICS and random.random() < _LISTED:
                mate = _on_topic(max(_any_rank(random), TOPICS), topic_of(rank))
                ranks[at], ranks[at + 1], at = _AND, mate, at + 2
    return ranks[:words], opens[:words]


@numba.njit(nogil=True)
def _write(ranks: np.ndarray, opens: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Spell the ranks out as bytes, with capitals and punctuation.

    The buffer is oversized, but pages that are never written take no memory.
    """
    text, at = np.empty(len(ranks) * _MOST_BYTES_PER_WORD, np.uint8), 0
    begins_sentence = True
    for place, rank in enumerate(ranks):
        if opens[place]:
            at, begins_sentence = _copy(_OPENING, text, at), True
        start, at = at, _spell(rank, text, at)
        if begins_sentence or (rank >= TOPICS and kind_of(rank) < _KINDS_OF_NAMES):
            text[start] -= _TO_CAPITAL
        chance = random.random()
        begins_sentence = chance * _WORDS_IN_A_SENTENCE < 1
        if place + 1 == len(ranks) or opens[place + 1]:
            at = _copy(_CLOSING, text, at)
            continue
        if begins_sentence or (1 - chance) * _WORDS_TO_A_COMMA < 1:
            text[at], at = _STOP if begins_sentence else _COMMA, at + 1
        ends_paragraph = chance * _WORDS_IN_A_SENTENCE * _SENTENCES_IN_A_PARAGRAPH < 1
        text[at], at = _LINE_FEED if ends_paragraph else _SPACE, at + 1
    return text[:at]


@numba.njit
def _spell(rank: int, text: np.ndarray, at: int) -> int:
    """Write a word at `at`, a syllable for each digit of its rank, and return where it ends."""
    while rank >= 0:
        for letter in range(_SYLLABLES.shape[1]):
            text[at + letter] = _SYLLABLES[rank % len(_SYLLABLES), letter]
        at, rank = at + _SYLLABLES.shape[1], rank // len(_SYLLABLES) - 1
    return at


@numba.njit
def _copy(tag: np.ndarray, text: np.ndarray, at: int) -> int:
    text[at : at + len(tag)] = tag
    return at + len(tag)


def write_shards(folder: Path, words: int, seed: int, progress: Progress) -> list[Path]:
    """Write the shards that hold the first `words` words, unless they exist, and return them."""
    folder.mkdir(exist_ok=True)

    def write(number: int) -> Path:
        own = min(_WORDS_IN_A_SHARD, words - number * _WORDS_IN_A_SHARD)
        path = folder / f"seed{seed}-{number:05}-{own}.zst"
        if not path.exists():
            unfinished = path.with_name(f".{path.name}")
            with smart_open.open(unfinished, "wb") as file:
                file.write(made_up_text(own, seed, number))
            os.replace(unfinished, path)
        return path

    shards = -(-words // _WORDS_IN_A_SHARD)
    with ThreadPoolExecutor(thread_count(None)) as pool:
        return list(tracked(pool.map(write, range(shards)), shards, "Making up text", progress))
