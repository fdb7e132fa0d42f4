"""What a trained model consists of."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.fit.regression.factors import FoldedWords, SideArrays
from satweedie.legacy.records.text_rules import FIRST_EDITION
from satweedie.settings.choices import TextRules
from satweedie.settings.file_names import name_of
from satweedie.tokens.wordpiece import WordPiece
from satweedie.vectors.arithmetic import whitened
from satweedie.vectors.array_files import checked_rows
from satweedie.vectors.families import Families
from satweedie.vectors.lazy_rows import LazyRows
from satweedie.vectors.lookup import can_begin_words
from satweedie.vectors.model_cards import as_code
from satweedie.vectors.sentences import zipf_frequencies
from satweedie.vectors.sparse_rows import SparseRows
from satweedie.vectors.spelling import Spelling
from satweedie.version import __version__


class FeatureColumns(NamedTuple):
    """The fitted columns of neighbours and shapes, kept only for a later fit to start from."""

    ids: list[str]
    vectors: np.ndarray
    biases: np.ndarray


class GivenWords(NamedTuple):
    """A record of the vectors that a model extends, so that an update can extend them afresh."""

    places: np.ndarray
    """Each given word's place among the model's keys, in the order of the given file."""
    moved: np.ndarray
    """The given words whose vectors have changed, as places in that file."""
    vectors: np.ndarray
    """The original vectors of the words that moved."""


@dataclass(frozen=True)
class ModelContents:
    """Everything that a trained model holds.

    A model of text has a tokenizer and `folded` words, which are the words that are no piece. One
    of a matrix has `seen`, the places of its nonzeros.
    """

    row_ids: list[str]
    column_ids: list[str]
    rows: SideArrays
    columns: SideArrays
    settings: dict[str, Any]
    history: list[dict[str, float]]
    wordpiece: WordPiece | None = None
    folded: FoldedWords | None = None
    features: FeatureColumns | None = None
    whitening: tuple[np.ndarray, np.ndarray] | None = None
    cased_words: bool | None = None
    """Whether words keep their capitals. None unless they are keyed as they are written."""
    spelling: Spelling | None = None
    families: Families | None = None
    spelled_rows: np.ndarray | None = None
    """`rows.vectors`, polished as the folded words' vectors are."""
    frequencies: np.ndarray | None = None
    """How often each piece, and then each folded word, occurs as a word. None if not recorded."""
    given: GivenWords | None = None
    """The record of the given vectors, if the model extends someone's."""
    seen: SparseRows | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    job: object = None
    made_from: str | None = None
    """The names of its corpus or its counts. None if they were not recorded."""
    stopped: str | None = None
    made_by: str | None = __version__
    """The version of satweedie that fitted it. None if that was not recorded."""
    format_version: int | None = None
    """The format version of the folder that it was read from."""
    folder: Path | None = None
    """The folder where it is stored, if any."""

    @property
    def rules(self) -> TextRules:
        """The rules by which its text was split into words."""
        rules = TextRules.of(int(self.settings.get("text_rules", FIRST_EDITION)))
        return replace(rules, has_dotless_i=bool(self.wordpiece and self.wordpiece.has_dotless_i))

    @property
    def origin(self) -> dict[str, str]:
        """What its model card says it was made from."""
        facts = {"Made from": as_code(self.made_from)} if self.made_from else {}
        if self.frequencies is not None and not self.given:
            facts["Words, phrases and marks counted"] = f"{int(self.frequencies.sum()):,}"
        if start := self.settings.get("start_from"):
            facts["Started from"] = as_code(name_of(start))
        return facts

    def side(self, asked: str | None) -> str:
        """Return the side to look up: as asked, as stored, or row for text, column for a matrix."""
        return asked or self.settings.get("side") or ("row" if self.wordpiece else "column")

    def table(self, side: str | None, whole_words: bool) -> tuple[list[str], LazyRows]:
        """Return one side's keys and vectors. With `whole_words`, the folded words come last."""
        side = self.side(side)
        if side not in ("row", "column", "sum", "concat"):
            raise SatweedieError(f"side is {quoted(side)}; use row, column, sum or concat")
        if side in ("sum", "concat") and self.row_ids != self.column_ids:
            raise SatweedieError(f"side {side} needs the same ids on both sides; use row or column")
        keys = self.column_ids if side == "column" else self.row_ids
        folded = self.folded if whole_words else None
        keys = keys + (folded.words if folded else [])
        width = self.rows.vectors.shape[1] * (2 if side == "concat" else 1)
        return keys, LazyRows((len(keys), width), partial(self._vectors, side, folded))

    def _vectors(self, side: str, folded: FoldedWords | None, span: slice) -> np.ndarray:
        if side in ("row", "column"):
            return self._half(0 if side == "row" else 1, folded, span)
        rows, columns = self._half(0, folded, span), self._half(1, folded, span)
        return rows + columns if side == "sum" else np.hstack([rows, columns])

    def _half(self, half: int, folded: FoldedWords | None, span: slice) -> np.ndarray:
        """Return some of the row (0) or column (1) vectors, as users see them."""
        own = (self.rows, self.columns)[half].vectors
        if half == 0 and self.spelled_rows is not None:
            own = self.spelled_rows
        vectors = own[span]
        if folded:
            beyond = slice(max(span.start - len(own), 0), max(span.stop - len(own), 0))
            words = checked_rows((folded.row_vectors, folded.column_vectors)[half], beyond)
            vectors = np.vstack([vectors, words])
        return whitened(vectors, self.whitening[half]) if self.whitening else vectors

    def word_counts(self, size: int) -> np.ndarray | None:
        """Return how often the text had each of the first `size` keys as a word, if recorded."""
        if self.frequencies is None:
            return None
        counts = self.frequencies.copy()
        if self.given:
            # Given words are ranked by a guess at their frequency, which is no count.
            counts[self.given.places] -= zipf_frequencies(len(self.given.places)).astype(np.int64)
        return counts[:size]

    def word_places(self, keys: list[str]) -> np.ndarray:
        """Return the places of the words among a table's `keys`, most frequent first."""
        if self.frequencies is not None:
            own = self.frequencies[: len(keys)]
            return np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
        return np.flatnonzero(can_begin_words(self.wordpiece, keys))
