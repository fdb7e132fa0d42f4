"""What a trained model consists of."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from satweedie.corpus.wordpiece import WordPiece
from satweedie.errors import SatweedieError, quoted
from satweedie.fit.factors import FoldedWords, SideArrays
from satweedie.vectors.spelling import Spelling
from satweedie.vectors.whitening import whitened


@dataclass(frozen=True)
class ModelContents:
    """A model of text has a tokenizer and folded words; one of a matrix has its nonzeros."""

    row_ids: list[str]
    column_ids: list[str]
    rows: SideArrays
    columns: SideArrays
    settings: dict[str, Any]
    history: list[dict[str, float]]
    wordpiece: WordPiece | None = None
    folded: FoldedWords | None = None
    whitening: tuple[np.ndarray, np.ndarray] | None = None
    cased_words: bool | None = None
    """None unless the words are keyed as they are written."""
    spelling: Spelling | None = None
    spelled_rows: np.ndarray | None = None
    """`rows.vectors`, drawn toward their spellings as the folded words' vectors are."""
    seen: scipy.sparse.csr_matrix | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    job: object = None
    stopped: str | None = None
    format_version: int | None = None
    """Of the folder that it was read from."""

    def side(self, asked: str | None) -> str:
        return asked or self.settings.get("side") or ("row" if self.wordpiece else "column")

    def table(self, side: str | None, whole_words: bool) -> tuple[list[str], np.ndarray]:
        side = self.side(side)
        if side not in ("row", "column", "sum", "concat"):
            raise SatweedieError(f"side is {quoted(side)}; use row, column, sum or concat")
        if side in ("sum", "concat") and self.row_ids != self.column_ids:
            raise SatweedieError(f"side {side} needs the same ids on both sides; use row or column")
        keys = self.column_ids if side == "column" else self.row_ids
        folded = self.folded if whole_words else None
        if side in ("row", "column"):
            vectors = self._half(0 if side == "row" else 1, folded)
        else:
            rows, columns = self._half(0, folded), self._half(1, folded)
            vectors = rows + columns if side == "sum" else np.hstack([rows, columns])
        return keys + (folded.words if folded else []), vectors

    def _half(self, half: int, folded: FoldedWords | None) -> np.ndarray:
        """The row (0) or column (1) vectors, as users see them."""
        vectors = (self.rows, self.columns)[half].vectors
        if half == 0 and self.spelled_rows is not None:
            vectors = self.spelled_rows
        if folded:
            vectors = np.vstack([vectors, (folded.row_vectors, folded.column_vectors)[half]])
        return whitened(vectors, self.whitening[half]) if self.whitening else vectors
