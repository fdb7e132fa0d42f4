"""Finding the keys of a table that make up a text. Each kind of table has its own way."""

import re
from bisect import bisect_left
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from satweedie.settings.choices import TextRules
from satweedie.tokens.plain_spelling import in_nfc, plainly_spelled
from satweedie.tokens.wordpiece import WordPiece
from satweedie.tokens.words import find_words, word_key

_PLACE_BITS = 32
_LEAST_SEARCHES = 1000
_PLACE_MASK, _HASH_MASK = 2**_PLACE_BITS - 1, 2**31 - 1

Composition = Literal["first", "mean", "positional", "rotary"]


class KeyIndex:
    """An index that finds a key's place in a list, and is far quicker to build than a dict.

    It holds sorted numbers: each has a key's hash, and in its low bits the place. Once it has been
    asked so often that a dict would have paid, it builds one.
    """

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = tuple(keys)
        hashes = np.fromiter(map(hash, self._keys), np.int64, len(keys)) & _HASH_MASK
        self._entries = np.sort(hashes << _PLACE_BITS | np.arange(len(keys))).data
        self._searches_left = len(keys) // 4 + _LEAST_SEARCHES
        self._places: dict[object, int] | None = None

    def place(self, key: object) -> int | None:
        """Return the key's place, or None if it is absent. A repeated key gives its last."""
        if self._places is not None:
            return self._places.get(key)
        self._searches_left -= 1
        if self._searches_left < 0:
            self._places = {own: place for place, own in enumerate(self._keys)}
        hashed = hash(key) & _HASH_MASK
        at = bisect_left(self._entries, (hashed + 1) << _PLACE_BITS) - 1
        while at >= 0 and self._entries[at] >> _PLACE_BITS == hashed:
            place = self._entries[at] & _PLACE_MASK
            if self._keys[place] == key:
                return place
            at -= 1
        return None

    def __contains__(self, key: object) -> bool:
        return self.place(key) is not None

    def __reduce__(self) -> tuple[type, tuple[Sequence[str]]]:
        # A string has another hash in another process.
        return KeyIndex, (self._keys,)


class Word(NamedTuple):
    """A word of a text, as the `keys` that stand for it.

    If it has no key of its own, `unseen` is the word itself.
    """

    keys: list[str]
    unseen: str | None = None
    is_spelled_alone: bool = False
    """Whether a guess from its spelling replaces its keys, rather than being averaged with them."""


class Lookup(Protocol):
    """A way to turn texts into a table's keys."""

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        """Return the words of each text. Their keys need not all be in the table."""


def can_begin_words(wordpiece: WordPiece | None, keys: Sequence[str]) -> np.ndarray:
    """Tell for each key whether it can begin a word, as a piece such as ##ing cannot."""
    return np.array([not (wordpiece and wordpiece.continues(key)) for key in keys], bool)


class ExactKeys:
    """The look-up for a matrix's ids, which takes each text as one key, unchanged."""

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        return [[Word([text])] for text in texts]


class WholeWords:
    """The look-up for a plain table: a text as written, else in other cases, else in parts.

    That is as lenient as a table of pieces is.
    """

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        def parts(text: str) -> list[str]:
            return [k for part in re.findall(r"[^\W_]+|\S", text) for k in _any_case(part, keys)]

        return [[Word(_any_case(text, keys) or parts(text))] for text in texts]


class SpelledWords:
    """The look-up for a table that can spell any word: as written, in other cases, or unseen."""

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        return [
            [Word(own, None if own else text)] for text in texts for own in [_any_case(text, keys)]
        ]


def _any_case(text: str, keys: Container[str]) -> list[str]:
    forms: tuple[str, ...] = (text, text.lower(), in_nfc(text), text.title())
    if not text.isascii():
        forms += (plainly_spelled(text), plainly_spelled(text).lower())
    return [form for form in forms if form in keys][:1]


@dataclass(frozen=True)
class Pieces:
    """The look-up for a table of pieces, which may also hold words."""

    wordpiece: WordPiece
    rules: TextRules

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        wordpiece, found = self.wordpiece, []
        texts = [text if text in keys else plainly_spelled(text, self.rules) for text in texts]
        for text, words in zip(texts, wordpiece.split_words(texts), strict=True):
            own = [
                key for key in (text, word_key(text, wordpiece.cased, self.rules)) if key in keys
            ][:1]
            if not own or own[0] in wordpiece.special:
                own = []
                for pieces in words:
                    whole = wordpiece.join(pieces)
                    own += [whole] if whole in keys else pieces
            found.append([Word([key for key in own if key not in wordpiece.special])])
        return found


@dataclass(frozen=True)
class WrittenWords:
    """The look-up for a table of words as they are written, beside their pieces.

    With `trusts_parts`, the guess for an unseen word such as well-known is averaged with its parts.
    """

    wordpiece: WordPiece
    cased: bool
    rules: TextRules
    trusts_parts: bool

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        found = [self._words(text, keys) for text in texts]
        unseen = sorted({w.unseen for words in found for w in words if w.unseen and not w.keys})
        if not unseen:
            return found
        pieces = dict(
            zip(unseen, Pieces(self.wordpiece, self.rules).find(unseen, keys), strict=True)
        )
        return [
            [
                Word(pieces[word.unseen][0].keys, word.unseen, is_spelled_alone=True)
                if word.unseen and not word.keys
                else word
                for word in words
            ]
            for words in found
        ]

    def _words(self, text: str, keys: Container[str]) -> list[Word]:
        """Split a text into words. An unseen one gets the keys of another casing, or its parts."""
        if text in keys:
            return [Word([text])]
        text = in_nfc(text)
        plain = plainly_spelled(text, self.rules)
        if own := self._own(text, keys) or self._own(plain, keys):
            return [Word(own)]
        words: list[Word] = []
        takes_parts = False
        for start, end, is_part in find_words(plain, self.rules):
            word = plain[start:end]
            own = self._own(word, keys)
            near = own or [form for form in (word.title(), word.lower()) if form in keys][:1]
            if not is_part:
                takes_parts, unseen = (
                    not near,
                    None if own else word_key(word, self.cased, self.rules),
                )
                words.append(Word(near, unseen, takes_parts and not self.trusts_parts))
            elif takes_parts:
                words[-1].keys.extend(near)
        return words

    def _own(self, word: str, keys: Container[str]) -> list[str]:
        return [key for key in (word, word_key(word, self.cased, self.rules)) if key in keys][:1]


def compose_pieces(pieces: np.ndarray, method: Composition) -> np.ndarray:
    """Combine a word's (pieces, dim) vectors into one: the first, or their mean.

    Before the mean, "positional" adds a sinusoidal encoding of each piece's position, and "rotary"
    rotates each piece by its position.
    """
    if method == "first":
        return pieces[0]
    if method == "mean":
        return pieces.mean(0)
    count, dim = pieces.shape
    angles = np.arange(count)[:, None] / 10000 ** (np.arange(0, dim, 2) / dim)
    sines, cosines = np.sin(angles), np.cos(angles)
    encoded, pairs = pieces.copy(), dim // 2
    if method == "positional":
        encoded[:, 0::2] += sines
        encoded[:, 1::2] += cosines[:, :pairs]
    else:
        x, y = pieces[:, 0 : 2 * pairs : 2], pieces[:, 1::2]
        encoded[:, 0 : 2 * pairs : 2] = x * cosines[:, :pairs] - y * sines[:, :pairs]
        encoded[:, 1::2] = x * sines[:, :pairs] + y * cosines[:, :pairs]
    return encoded.mean(0)
