"""What every reader of NER data makes."""

from typing import NamedTuple

MAX_SENTENCE_WORDS = 10_000
DOCUMENT_START = "-DOCSTART-"


class Sentence(NamedTuple):
    words: list[str]
    tags: list[str]

    @property
    def opens_document(self) -> bool:
        return False


class FirstSentence(Sentence):
    """Of a document. It is no third field, so that the fingerprints of stored runs still hold."""

    @property
    def opens_document(self) -> bool:
        return True
