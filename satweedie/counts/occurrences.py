"""From a text of numbered strings to its pieces, and the places where each row occurs in them."""

from typing import NamedTuple

import numpy as np
from numba import njit

from satweedie.corpus.encoder import SENTENCE_BREAK
from satweedie.corpus.lexicon import FIRST, LAST, NONE, RECORD, Record, Tables
from satweedie.counts.neighbours import WordSequence


def spread(by_string: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Each string's value, once for each of its pieces or words."""
    return np.repeat(by_string, np.diff(edges))


class Occurrences(NamedTuple):
    """Row r occurs at `text[firsts[k] : lasts[k] + 1]`, for k from `edges[r]` to `edges[r + 1]`.

    The rows are the vocabulary's pieces, where no word stands for them, and then the words.
    """

    text: np.ndarray
    edges: np.ndarray
    firsts: np.ndarray
    lasts: np.ndarray
    sequence: WordSequence | None

    @classmethod
    def find(
        cls,
        strings: np.ndarray,
        centres: range,
        tables: Tables,
        seen: np.ndarray,
        places: np.ndarray,
        records: list[Record],
        order: list[int],
        with_sequence: bool,
    ) -> "Occurrences":
        """`seen` counts each string among the centres, and `order` lists the records to count."""
        columns, width = places[tables.pieces], int(np.sum(places >= 0))
        # The extra last entries serve the words without a record.
        row_of_record = np.full(len(records) + 1, NONE, np.int32)
        row_of_record[order] = np.arange(width, width + len(order))
        is_one_piece = np.array([*(piece != NONE for _, piece in records), False])
        record = tables.words[:, RECORD]
        word_rows, piece_rows = row_of_record[record], columns.copy()
        first_pieces = spread(tables.piece_edges[:-1], tables.word_edges) + tables.words[:, FIRST]
        piece_rows[first_pieces[is_one_piece[record]]] = NONE

        sizes = np.zeros(width + len(order), np.int64)
        for rows, edges in ((piece_rows, tables.piece_edges), (word_rows, tables.word_edges)):
            np.add.at(sizes, rows[rows >= 0], spread(seen, edges)[rows >= 0])
        edges = np.r_[0, sizes.cumsum()]
        text, spans = _lay_out(
            *(strings, centres.start, centres.stop, tables.piece_edges, columns, piece_rows),
            *(tables.word_edges, tables.words, word_rows, edges),
        )
        sequence = None
        if with_sequence:
            sequence = WordSequence.of(strings, centres, tables, first_pieces, word_rows, edges)
        return cls(text, edges, spans[:, 0], spans[:, 1], sequence)


@njit(cache=True, nogil=True)
def _lay_out(
    strings: np.ndarray,
    start: int,
    stop: int,
    piece_edges: np.ndarray,
    columns: np.ndarray,
    piece_rows: np.ndarray,
    word_edges: np.ndarray,
    words: np.ndarray,
    word_rows: np.ndarray,
    edges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    length = 2
    for string in strings:
        length += piece_edges[string + 1] - piece_edges[string]
    text, spans = np.empty(length, np.int32), np.empty((edges[-1], 2), np.int32)
    text[0] = text[-1] = SENTENCE_BREAK
    free, at = edges[:-1].copy(), 1
    for place, string in enumerate(strings):
        is_centre = start <= place < stop
        for word in range(word_edges[string], word_edges[string + 1]):
            row = word_rows[word]
            if is_centre and row >= 0:
                spans[free[row], 0] = at + words[word, FIRST]
                spans[free[row], 1] = at + words[word, LAST]
                free[row] += 1
        for piece in range(piece_edges[string], piece_edges[string + 1]):
            text[at], row = columns[piece], piece_rows[piece]
            if is_centre and row >= 0:
                spans[free[row], 0] = spans[free[row], 1] = at
                free[row] += 1
            at += 1
    return text, spans
