"""The rows of a fit of text: where each is stored, and which are fitted with the columns."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from satweedie.counts.rows import (
    RowRecords,
    records_of_pieces,
    words_of_several_pieces,
    written_words,
)
from satweedie.counts.store.reader import Store
from satweedie.settings.plans import RecipePlan
from satweedie.tokens.wordpiece import key_of_phrase

log = logging.getLogger(__name__)

# Pieces alternate only where they far outnumber words, as in text that has no spaces.
_PIECE_HANDICAP = 10


@dataclass(frozen=True)
class TextRows:
    """The rows of a fit of text: one for each piece that reaches the minimum count, then words.

    The `core` is fitted in alternation with the columns. The others are `folded` in: fitted once
    against the finished columns. Both hold row numbers, most frequent first, but with phrases
    last. `is_word` is false for a row that was counted as a piece.
    """

    keys: list[str]
    frequencies: np.ndarray
    capitals: np.ndarray
    is_word: np.ndarray
    stored: list[RowRecords]
    core: np.ndarray
    folded: np.ndarray
    folded_pieces: list[list[int]] = field(default_factory=list)
    """The piece ids of each folded word, if it is to be drawn toward its pieces."""
    phrase_count: int = 0
    """How many of the last rows are phrases. They count as no words, so that they change none."""

    @property
    def is_phrase(self) -> np.ndarray:
        return np.arange(len(self.keys)) >= len(self.keys) - self.phrase_count

    def with_phrases_as_words(self) -> "TextRows":
        """Return the rows with phrases as ordinary words, folded in among them by frequency."""
        folded = self.folded[np.argsort(-self.frequencies[self.folded], kind="stable")]
        return replace(self, is_word=self.is_word | self.is_phrase, folded=folded, phrase_count=0)

    @property
    def is_name(self) -> np.ndarray:
        """Whether each row is mostly written with a capital."""
        return 2 * self.capitals > self.frequencies

    def words(self) -> list[str]:
        return [self.keys[row] for row in np.flatnonzero(self.is_word)]

    def stored_at(self, rows: np.ndarray) -> list[RowRecords]:
        return [self.stored[row] for row in rows]

    def most_frequent(self, count: int) -> np.ndarray:
        """Return at most `count` top rows by frequency, with pieces only if they dominate."""
        frequencies, is_word = self.frequencies[~self.is_phrase], self.is_word[~self.is_phrase]
        order = np.argsort(-_claims(frequencies, is_word), kind="stable")[:count]
        are_few_words = 2 * frequencies @ is_word < frequencies.sum()
        return order if are_few_words else order[self.is_word[order]]


def word_rows(store: Store, plan: RecipePlan) -> TextRows:
    """Choose our recipe's rows. A piece that is also written as a word has that word's row."""
    width, vocabulary = store.width, store.vocabulary
    keys, stored = vocabulary.tokens[:width], records_of_pieces(store)
    tallies = [(frequency, 0, False) for frequency in vocabulary.frequencies[:width].tolist()]
    places = {key: place for place, key in enumerate(keys)}
    listed, phrases = set(map(key_of_phrase, store.wordpiece.phrases)), []
    words = written_words(store, plan.word_min_count, plan.max_words + width + len(listed))
    for key, records, frequency, capitals in zip(*words, strict=True):
        if key in places:
            stored[places[key]], tallies[places[key]] = (
                RowRecords(records),
                (frequency, capitals, True),
            )
        elif key in listed:
            phrases.append((key, RowRecords(records), (frequency, capitals, False)))
        elif len(keys) < width + plan.max_words:
            keys.append(key)
            stored.append(RowRecords(records))
            tallies.append((frequency, capitals, True))
    if not words.keys:
        log.warning(
            "%s: no word occurs %d times, so only pieces get vectors; lower --word-min-count",
            store.path,
            plan.word_min_count,
        )
    others = len(keys)
    for key, row, tally in phrases:
        keys.append(key)
        stored.append(row)
        tallies.append(tally)
    frequencies, capitals, is_word = np.array(tallies, np.int64).T
    in_core = np.zeros(len(keys), bool)
    claims = _claims(frequencies, is_word)[:others]
    in_core[np.argsort(-claims, kind="stable")[: plan.core_rows]] = True
    order = np.lexsort((-frequencies, np.arange(len(keys)) >= others))
    core, folded = order[in_core[order]], order[~in_core[order]]
    return TextRows(
        keys, frequencies, capitals, is_word > 0, stored, core, folded, [], len(phrases)
    )


def _claims(frequencies: np.ndarray, is_word: np.ndarray) -> np.ndarray:
    return frequencies / np.where(is_word, 1, _PIECE_HANDICAP)


def piece_rows(store: Store, plan: RecipePlan) -> TextRows:
    """Choose the rows for the paper's recipe: pieces as the core, and other words to fold in."""
    wordpiece, width = store.wordpiece, store.width
    if store.has_written_words:
        limit = plan.max_words and plan.max_words + len(wordpiece.pieces)
        found = written_words(store, plan.word_min_count, limit)
        listed = zip(
            found.keys, found.records, found.frequencies, wordpiece.encode(found.keys), strict=True
        )
        words = [word for word in listed if word[0] not in wordpiece.ids and word[3]]
        words = words[: plan.max_words]
    else:
        several = words_of_several_pieces(store, plan.word_min_count, plan.max_words)
        words = [
            (wordpiece.join([wordpiece.pieces[piece] for piece in pieces]), [record], count, pieces)
            for record, pieces, count in zip(*several, strict=True)
        ]
    frequencies = np.array([*store.vocabulary.frequencies[:width], *(word[2] for word in words)])
    rows = np.arange(len(frequencies))
    return TextRows(
        keys=store.vocabulary.tokens[:width] + [word[0] for word in words],
        frequencies=frequencies,
        capitals=np.zeros_like(frequencies),
        is_word=rows >= width,
        stored=records_of_pieces(store) + [RowRecords(word[1]) for word in words],
        core=rows[:width],
        folded=rows[width:],
        folded_pieces=[word[3] for word in words],
    )
