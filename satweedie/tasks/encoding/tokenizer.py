"""An encoder's tokenizer: whole words, pieces for the rest, and a quick way to apply it."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

import numpy as np
from tokenizers import Regex, Tokenizer, normalizers

from satweedie.tokens.wordpiece import WordPiece

_MOST_WORDS, _MOST_GIVEN_WORDS, _MOST_PIECES = 100_000, 30_000, 2000
_LONGEST_WORD = 30
_MOST_REMEMBERED, _MOST_COUNTED = 500_000, 1_000_000
_COMMON_MARKS = ',."()'
_ASCII_WORD = re.compile(r"[a-z0-9]{1,100}|[!-~]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_ASCII_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789"


def new_tokenizer(tokens: Sequence[str]) -> Tokenizer:
    """Return a WordPiece tokenizer that lowers capitals, keeps accents, and cuts at punctuation."""
    tokenizer = Tokenizer.from_str(WordPiece.for_any_language(tokens, cased=False).json)
    tokenizer.normalizer = normalizers.Sequence(
        [
            # Python splits at these, and BERT's rules would drop them.
            normalizers.Replace(Regex(r"[\x{b}\x{c}\x{1c}-\x{1f}\x{85}]"), " "),
            normalizers.Replace(Regex("[\u2018\u2019\u02bc]"), "'"),
            normalizers.Replace("\u0130", "i"),
            normalizers.NFKC(),
            tokenizer.normalizer,
        ]
    )
    return tokenizer


def words_of(string: str, tokenizer: Tokenizer) -> list[str]:
    """Return the words and marks that one of our tokenizers finds in a string without spaces."""
    if string.isascii() and string.isprintable():
        return _ASCII_WORD.findall(string.lower())
    plain = tokenizer.normalizer.normalize_str(without_surrogates(string))
    return [word for word, _ in tokenizer.pre_tokenizer.pre_tokenize_str(plain)]


def _strings_of(text: str) -> list[str]:
    """Cut a text at spaces, and around the commonest marks, so that fewer strings are distinct."""
    for mark in _COMMON_MARKS:
        if mark in text:
            text = text.replace(mark, f" {mark} ")
    return text.split()


def without_surrogates(text: str) -> str:
    """Drop what a wrong decoding leaves in a string, and `tokenizers` refuses."""
    return text if text.isascii() else _SURROGATE.sub("", text)


def count_words(texts: Iterable[str]) -> Counter[str]:
    rules, strings, words = new_tokenizer([]), Counter[str](), Counter[str]()

    def add_up() -> None:
        for string, count in strings.items():
            for word in words_of(string, rules):
                words[word] += count
        strings.clear()

    for text in texts:
        strings.update(_strings_of(text))
        if len(strings) > _MOST_COUNTED:
            add_up()
            words = Counter(dict(words.most_common(_MOST_COUNTED)))
    add_up()
    return words


def choose_tokens(counts: Mapping[str, int], given: Iterable[str]) -> list[str]:
    """Return the pieces, the texts' most frequent words, and the first of the `given` words."""
    from satweedie.tokens.learning import learn_pieces

    rules = new_tokenizer([])
    others = [w for w in map(str.lower, islice(given, _MOST_GIVEN_WORDS)) if w.isalpha()]
    others = [word for word in others if words_of(word, rules) == [word]]
    frequent = dict(Counter(counts).most_common(2 * _MOST_WORDS))
    teaching = dict.fromkeys([*others, *(2 * letter for letter in _ASCII_LETTERS)], 1) | frequent
    pieces = learn_pieces(teaching, _MOST_PIECES, min_count=2)
    words = islice((word for word in frequent if len(word) <= _LONGEST_WORD), _MOST_WORDS)
    return list(dict.fromkeys([*pieces, *words, *others]))


class TokenNumbers(dict[str, bytes]):
    """One of our tokenizers, with a memory: it maps a string between spaces to its tokens' numbers.

    Most strings come again, so this is several times faster than the tokenizer alone. The numbers
    are packed as int32, and the unknown token, which is number 0, is left out.
    """

    def __init__(self, tokenizer: Tokenizer) -> None:
        self._tokenizer, self._number_of = tokenizer, tokenizer.model.token_to_id

    def __missing__(self, string: str) -> bytes:
        is_plain = string.isascii() and string.isalnum() and len(string) <= _LONGEST_WORD
        words = [string.lower()] if is_plain else words_of(string, self._tokenizer)
        packed = b"".join(map(self._packed, words))
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        if len(string) <= _LONGEST_WORD:
            self[string] = packed
        return packed

    def _packed(self, word: str) -> bytes:
        if number := self._number_of(word):
            return number.to_bytes(4, "little")
        pieces = self._tokenizer.model.tokenize(word)
        return b"".join(piece.id.to_bytes(4, "little") for piece in pieces if piece.id)

    def of(self, texts: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return all the texts' tokens in a row, and where each text begins, with the end last."""
        packed = [b"".join(map(self.__getitem__, _strings_of(text))) for text in texts]
        edges = np.cumsum([0, *map(len, packed)]) // 4
        return np.frombuffer(b"".join(packed), "<i4"), edges
