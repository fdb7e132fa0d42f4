"""A trained tagger, which finds the named entities in raw texts or in lists of tokens."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch

from satweedie.errors import SatweedieError, quoted
from satweedie.tasks.labelled.sentence import (
    DOCUMENT_START,
    FirstSentence,
    Sentence,
    entities,
    retag,
)
from satweedie.tasks.tagging.batches import Batcher, documents_of
from satweedie.tasks.tagging.cutting import Cutting
from satweedie.tasks.tagging.network import Network
from satweedie.tasks.tagging.vocabulary import Vocabulary
from satweedie.tasks.text_groups import in_groups
from satweedie.vectors.queries import listed

_WORDS_IN_A_BATCH, _WORDS_AT_ONCE = 4096, 2**16
_STRAIGHT_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")


class Entity(NamedTuple):
    """A named entity. `text` is its text's characters from `start` to `end`."""

    start: int
    end: int
    label: str
    text: str


class Tagger:
    """A named-entity tagger. Get one from `load_tagger` or `train_tagger`.

    `labels` are the types of entity that it knows. `about` says what it was trained on, and how
    it scored.
    """

    def __init__(
        self, _network: Network, _vocabulary: Vocabulary, _cutting: Cutting, _about: dict[str, Any]
    ) -> None:
        self._network, self._vocabulary, self._cutting = _network.eval(), _vocabulary, _cutting
        self.labels = sorted({tag[2:] for tag in _vocabulary.tags if tag != "O"})
        self.about = _about
        alphabet = _vocabulary.alphabet
        self._lowers = alphabet == alphabet.lower()
        self._quotes = {k: v for k, v in _STRAIGHT_QUOTES.items() if chr(k) not in alphabet}

    def tag(self, texts: str | Iterable[str]) -> list[list[Entity]]:
        """Return the entities of each text. A text is a document, and None or NaN an empty one."""
        given = ["" if text is None else text for text in listed(texts)]
        for text in given:
            if not isinstance(text, str):
                raise SatweedieError(
                    f"expected a text, but got {quoted(text)}; tag_tokens takes lists of tokens"
                )
        return [found for _, found in self._tag_lazily(given)]

    def tag_tokens(self, lists: Iterable[Sequence[str]]) -> list[list[str]]:
        """Return the BIO tags of each list of tokens.

        The lists are the sentences of a running text, as in labelled data, and a tagger that reads
        whole documents lets them inform each other. The list ["-DOCSTART-"] begins a document.
        """
        given, sentences, opens = list(map(_checked, lists)), list[Sentence](), False
        for words in filter(None, given):
            if words != [DOCUMENT_START]:
                sentences.append((FirstSentence if opens else Sentence)(words, []))
            opens = words == [DOCUMENT_START]
        tags = iter(self._tag_sentences(sentences))
        return [["O"] * len(own) if own in ([], [DOCUMENT_START]) else next(tags) for own in given]

    def _tag_lazily(self, texts: Iterable[str]) -> Iterator[tuple[str, list[Entity]]]:
        """Yield each text with its entities, reading only a little ahead."""
        for group in in_groups(texts):
            yield from zip(group, self._entities_in(group), strict=True)

    def _entities_in(self, texts: list[str]) -> Iterator[list[Entity]]:
        cut = [self._cutting.sentences(text) for text in texts]
        sentences = [
            (Sentence if number else FirstSentence)([text[a:b] for a, b in words], [])
            for text, own in zip(texts, cut, strict=True)
            for number, words in enumerate(own)
        ]
        tagged = iter(self._tag_sentences(sentences, are_marked=True))
        for text, own in zip(texts, cut, strict=True):
            spans = (
                (words[first][0], words[last][1], label)
                for words, tags in zip(own, islice(tagged, len(own)), strict=True)
                for label, first, last in entities(tags)
            )
            yield [Entity(start, end, label, text[start:end]) for start, end, label in spans]

    def _tag_sentences(
        self, sentences: list[Sentence], are_marked: bool = False
    ) -> list[list[str]]:
        """Return the BIO tags of sentences that each have a word, a few documents at a time."""
        if not sentences:
            return []
        documents, tags = documents_of(sentences, are_marked), []
        before = np.cumsum([0, *(len(sentence.words) for sentence in sentences)])
        groups = before[[document.start for document in documents]] // _WORDS_AT_ONCE
        firsts = np.flatnonzero(np.diff(groups, prepend=-1)).tolist()
        for first, stop in pairwise([*firsts, len(documents)]):
            offset, end = documents[first].start, documents[stop - 1].stop
            own = [range(d.start - offset, d.stop - offset) for d in documents[first:stop]]
            plain = [
                Sentence(list(map(self._as_trained, s.words)), []) for s in sentences[offset:end]
            ]
            batcher = Batcher(plain, self._vocabulary, torch.device("cpu"), own)
            tags += predict(self._network, batcher, self._vocabulary)[0]
        return tags

    def _as_trained(self, word: str) -> str:
        """Return a word without what the training data never had, such as curly quotes."""
        if not word.isascii():
            word = unicodedata.normalize("NFC", word).translate(self._quotes)
        return word.lower() if self._lowers else word


def _checked(tokens: Any) -> list[str]:
    if isinstance(tokens, str) or not isinstance(tokens, Iterable):
        raise SatweedieError(
            f"expected a list of tokens, but got {quoted(tokens)}; pass a list of such lists, or "
            "use tag for texts"
        )
    return list(map(str, tokens))


@torch.no_grad()
def predict(
    network: Network, batcher: Batcher, vocabulary: Vocabulary, with_loss: bool = False
) -> tuple[list[list[str]], float]:
    """Return each sentence's BIO tags, and the loss for each word if that is asked for."""
    network.eval()
    numbers, loss = np.empty(batcher.starts[-1], np.int64), 0.0
    for batch in batcher.batches(max(1, round(_WORDS_IN_A_BATCH / batcher.lengths.mean()))):
        scores = network(batch)
        numbers[batch.places] = network.decode(scores, batch)
        loss += float(network.loss(scores, batch)) if with_loss else 0
    tags = np.array(vocabulary.tags, object)[numbers].tolist()
    return [retag(tags[a:b]) for a, b in pairwise(batcher.starts.tolist())], loss / len(numbers)
