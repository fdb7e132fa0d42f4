"""The tagged sentence that every reader of NER data returns, and its tag schemes.

Everything past the readers sees BIO.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import regex

MAX_SENTENCE_WORDS = 10_000
DOCUMENT_START = "-DOCSTART-"

Entity = tuple[str, int, int]
"""An entity's type, and the indices of its first and last words."""

# A type may have several words, but none that is the tag of another column.
TAG = re.compile(r"O|[BIESLUM][-_]\S+( +(?!O\b|[BI]-)\S+)*|[BIESLU]")
_INVISIBLE = regex.compile(r"[\p{Default_Ignorable_Code_Point}\u2800]")


class Sentence(NamedTuple):
    """A sentence's words, with a BIO tag for each."""

    words: list[str]
    tags: list[str]

    @property
    def opens_document(self) -> bool:
        return False


class FirstSentence(Sentence):
    """The first sentence of a document.

    It is a subclass, and not a third field, so that the fingerprints of stored runs still hold.
    """

    @property
    def opens_document(self) -> bool:
        return True


def visible(cell: str) -> str:
    """Return a cell as it looks: without invisible characters, and with plain, single spaces."""
    return " ".join((cell if cell.isascii() else _INVISIBLE.sub("", cell)).split())


def entities(tags: Sequence[str]) -> list[Entity]:
    """Return the entities as seqeval reads them, from IOB1, BIO, IOE, BIOES, BILOU or BMES tags.

    Tagging does without seqeval, since importing it takes a second.
    """
    found: list[Entity] = []
    is_open = False
    for place, tag in enumerate(tags):
        if tag == "O":
            is_open = False
            continue
        mark, kind = tag[0], tag[2:] or "ENTITY"
        if is_open and mark in "IMEL" and kind == found[-1][0]:
            found[-1] = kind, found[-1][1], place
        else:
            found.append((kind, place, place))
        is_open = mark in "BIM"
    return found


def retag(tags: Sequence[str], bioes: bool = False) -> list[str]:
    """Rewrite tags in BIO, or in BIOES, keeping the same entities."""
    written = ["O"] * len(tags)
    for kind, first, last in entities(tags):
        written[first : last + 1] = [f"B-{kind}"] + [f"I-{kind}"] * (last - first)
        if bioes:
            written[last] = f"{'S' if first == last else 'E'}-{kind}"
    return written
