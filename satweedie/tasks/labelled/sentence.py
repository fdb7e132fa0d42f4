"""The tagged sentence that every reader of NER data returns."""

from typing import NamedTuple

MAX_SENTENCE_WORDS = 10_000
DOCUMENT_START = "-DOCSTART-"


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
