"""Stored counts of text as a solver sees them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from satweedie.counts.store import Store
from satweedie.counts.text_columns import TextColumns
from satweedie.counts.text_rows import NO_ROW, Stored, stored_pieces
from satweedie.matrices.adding import add_rows
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import TRANSFORMS, Matrix, Rows
from satweedie.matrices.transposing import transposed


@dataclass(frozen=True)
class TextReader:
    """Gives transformed counts, without the pieces below the minimum count."""

    store: Store
    columns: TextColumns
    transform: str
    dtype: type = np.float32

    def rows(self, stored: Sequence[Stored], cache_bytes: int = 0) -> Rows:
        return Rows(len(stored), lambda start, stop: self._read(stored[start:stop]), cache_bytes)

    def matrix(
        self,
        stored: Sequence[Stored],
        cache_bytes: int,
        threads: int,
        scratch: Path | None,
        on_rows: Callable[[int], None],
    ) -> Matrix:
        """Its columns are written out in `scratch`, since the file holds only rows."""
        rows = self.rows(stored, cache_bytes)
        columns = transposed(rows, len(self.columns.ids), threads, scratch, on_rows)
        return Matrix(rows, columns, by_frequency=True)

    def symmetric_matrix(self, cache_bytes: int = 0) -> Matrix:
        """The paper's counts, of pieces around pieces."""
        rows = self.rows(stored_pieces(self.store), cache_bytes)
        return Matrix(rows, rows, by_frequency=True)

    def _read(self, stored: Sequence[Stored]) -> Block:
        block = self._add_up(stored)
        values: np.ndarray
        if len(self.columns.features):
            values = np.multiply(block.values, self.columns.units[block.columns], dtype=self.dtype)
        else:
            values = np.divide(block.values, self.store.scale, dtype=self.dtype)
        return block._replace(values=TRANSFORMS[self.transform](values))

    def _add_up(self, stored: Sequence[Stored]) -> Block:
        store, columns = self.store, self.columns
        records = [(at, record) for at, row in enumerate(stored) for record in row.records]
        pieces = [(at, row.piece) for at, row in enumerate(stored) if row.piece != NO_ROW]
        parts = [
            (
                [at for at, _ in pairs],
                store.read_rows(table, [n for _, n in pairs]).narrowed(store.width),
            )
            for table, pairs in ((store.word_table.rows, records), ("matrix", pieces))
            if pairs
        ]
        if len(columns.features):
            parts = [(at, b._replace(columns=columns.of_pieces[b.columns])) for at, b in parts]
            around = store.read_rows("neighbours", [record for _, record in records])
            parts.append(([at for at, _ in records], columns.place_neighbours(around)))
        if len(parts) == 1 and parts[0][1].height == len(stored):
            return parts[0][1]
        return add_rows(parts, len(stored), len(columns.ids))


def piece_matrix(store: Store, transform: str, dtype: type = np.float32) -> Matrix:
    return TextReader(store, TextColumns.pieces(store), transform, dtype).symmetric_matrix()
