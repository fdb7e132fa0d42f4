"""How a word is written: its capitals, digits and punctuation. Counts files store these numbers."""

from collections.abc import Iterable

SHAPES = (
    *("xx", "Xx", "XX", "xX", "X", "uncased", "xx-xx", "Xx-xx", "Xx-Xx", "X.X", "xx9", "XX9"),
    *("9", "99", "999", "9999", "99999", "9.9", "9-9", "9xx", "mark", "edge"),
)
_NUMBERS = {name: number for number, name in enumerate(SHAPES)}
EDGE = _NUMBERS["edge"]
"""The shape that stands for a missing neighbour, at a sentence's start or end."""
# A vocabulary in lower case may still hold a few keys such as UNK or NUM.
_LEAST_SHARE_OF_CAPITALS = 0.02


def shape_of(word: str) -> int:
    """Return the index in SHAPES of a word's shape, such as that of "Xx" for "Paris"."""
    return _NUMBERS[_shape_name(word)]


def _shape_name(word: str) -> str:
    if word.isalpha():
        return _casing(word)
    if word.isdigit():
        return "9" * min(len(word), 5)
    letters, has_digit = "".join(filter(str.isalpha, word)), any(map(str.isdigit, word))
    if not letters:
        return ("9-9" if "-" in word else "9.9") if has_digit else "mark"
    if has_digit:
        return "9xx" if word[0].isdigit() else "xx9" if letters.islower() else "XX9"
    if "." in word and letters.isupper():
        return "X.X"
    if "-" not in word:
        return _casing(letters)
    return "xx-xx" if not letters[0].isupper() else "Xx-xx" if letters[1:].islower() else "Xx-Xx"


def _casing(letters: str) -> str:
    if letters.islower():
        return "xx"
    if letters.isupper():
        return "XX" if len(letters) > 1 else "X"
    if letters.lower() == letters:
        return "uncased"
    return "Xx" if letters[0].isupper() and letters[1:].islower() else "xX"


def keeps_capitals(words: Iterable[str]) -> bool | None:
    """Tell whether a vocabulary is cased. Returns None if no word has letters with a case."""
    lettered = [word for word in words if word.lower() != word.upper()]
    # Marks such as <UNK> and ENTITY/ say nothing about the words.
    plain = [word for word in lettered if word.isalnum()] or lettered
    capitals = sum(word != word.lower() for word in plain)
    return capitals > _LEAST_SHARE_OF_CAPITALS * len(plain) if plain else None
