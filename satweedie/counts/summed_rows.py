"""Reading a word's or a piece's whole row of window counts, which may sum several records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satweedie.counts.frequent_words import words_of_one_piece
from satweedie.counts.store.reader import Store
from satweedie.counts.store.tables import PIECES, WINDOWS
from satweedie.matrices.adding import add_rows
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import TRANSFORMS, Matrix, Rows

NO_ROW = -1


class RowRecords(NamedTuple):
    """The stored rows that sum to one: `records` of the words' table, `piece` of the pieces'."""

    records: list[int]
    piece: int = NO_ROW


def records_of_pieces(store: Store) -> list[RowRecords]:
    """Return what sums to the row of each piece that reaches the minimum count."""
    one_piece = words_of_one_piece(store)
    return [RowRecords(one_piece[place], place) for place in range(store.width)]


def read_windows(store: Store, rows: Sequence[RowRecords]) -> Block:
    """Read and sum each row's records, in the store's integer units and whole vocabulary."""
    words = [(at, record) for at, row in enumerate(rows) for record in row.records]
    pieces = [(at, row.piece) for at, row in enumerate(rows) if row.piece != NO_ROW]
    parts = [
        ([at for at, _ in pairs], store.read_rows(table, [record for _, record in pairs]))
        for table, pairs in ((WINDOWS, words), (PIECES, pieces))
        if pairs
    ]
    return add_rows(parts, len(rows), len(store.vocabulary))


def read_weights(store: Store, rows: Sequence[RowRecords], dtype: type = np.float32) -> Block:
    """Read rows as weighted counts, without the pieces below the minimum count."""
    block = read_windows(store, rows).narrowed(store.width)
    return block._replace(values=np.divide(block.values, store.scale, dtype=dtype))


def piece_matrix(
    store: Store, transform: str, dtype: type = np.float32, cache_bytes: int = 0
) -> Matrix:
    """Return the paper's symmetric matrix of pieces around pieces, which is read on demand."""
    records = records_of_pieces(store)

    def read(start: int, stop: int) -> Block:
        block = read_weights(store, records[start:stop], dtype)
        return block._replace(values=TRANSFORMS[transform](block.values))

    rows = Rows(len(records), read, cache_bytes)
    return Matrix(rows, rows, by_frequency=True)
