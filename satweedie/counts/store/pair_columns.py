"""How a column of the table of pairs names a connector, a side and a piece. Part of the format.

It is (2 * connector + side) * pieces + piece, where the side is 1 if the piece comes first.
"""

from typing import NamedTuple

import numpy as np

from satweedie.tokens.wordpiece import WordPiece

_LONGEST_CONNECTOR, _MOST_CONNECTORS = 4, 8192


class Pairs(NamedTuple):
    """Column numbers of the table of pairs, decoded.

    A pair is the row's word, a connector and a word of one `piece`; or the reverse if `is_before`.
    """

    connector: np.ndarray
    """Its place among the candidates."""
    is_before: np.ndarray
    piece: np.ndarray

    @classmethod
    def of(cls, columns: np.ndarray, piece_count: int) -> "Pairs":
        slot, piece = np.divmod(columns, piece_count)
        return cls(slot >> 1, slot & 1 > 0, piece)


def most_connectors(piece_count: int) -> int:
    """Return how many connectors there may be, such that a column keeps within 31 bits."""
    return min(_MOST_CONNECTORS, piece_count, (2**30 - 1) // piece_count)


def candidate_connectors(wordpiece: WordPiece) -> np.ndarray:
    """Return the ids of the short pieces that might join two words, such as "and" or a comma.

    They follow from the tokenizer alone, so shards share them.

    Where there are too many, single characters and longer pieces each keep their lowest ids.
    """
    lengths = np.array([len(p) * (not wordpiece.continues(p)) for p in wordpiece.pieces])
    kinds = (
        np.flatnonzero(lengths == 1),
        np.flatnonzero((lengths > 1) & (lengths <= _LONGEST_CONNECTOR)),
    )
    ranks = np.concatenate([np.arange(len(ids)) for ids in kinds])
    return np.concatenate(kinds)[np.argsort(ranks, kind="stable")][: most_connectors(len(lengths))]
