"""What a trained model consists of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from satweedie.corpus.wordpiece import WordPiece
from satweedie.errors import SatweedieError, quoted
from satweedie.fit.factors import FoldedWords, SideArrays


@dataclass(frozen=True)
class Contents:
    """A model of text has a tokenizer and folded words; one of a matrix has its nonzeros."""

    row_ids: list[str]
    column_ids: list[str]
    rows: SideArrays
    columns: SideArrays
    settings: dict[str, Any]
    history: list[dict[str, float]]
    wordpiece: WordPiece | None = None
    folded: FoldedWords | None = None
    seen: scipy.sparse.csr_matrix | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    job: str | None = None

    def table(self, side: str | None, whole_words: bool) -> tuple[list[str], np.ndarray]:
        side = side or self.settings.get("side") or ("row" if self.wordpiece else "column")
        if side not in ("row", "column", "sum", "concat"):
            raise SatweedieError(f"side is {quoted(side)}; use row, column, sum or concat")
        if side in ("sum", "concat") and self.row_ids != self.column_ids:
            raise SatweedieError(f"side {side} needs the same ids on both sides; use row or column")
        keys = self.column_ids if side == "column" else self.row_ids
        vectors = _combine(self.rows.vectors, self.columns.vectors, side)
        if not (self.folded and whole_words):
            return keys, vectors
        words = _combine(self.folded.row_vectors, self.folded.column_vectors, side)
        return keys + self.folded.words, np.vstack([vectors, words])


def _combine(rows: np.ndarray, columns: np.ndarray, side: str) -> np.ndarray:
    if side == "sum":
        return rows + columns
    if side == "concat":
        return np.hstack([rows, columns])
    return rows if side == "row" else columns
