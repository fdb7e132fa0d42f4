"""A trained model: its parameters, its look-ups, and for a matrix its recommendations."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.lookup import ExactKeys, Lookup, Pieces, WrittenWords
from satweedie.vectors.model_folder import write_model

if TYPE_CHECKING:
    import scipy.sparse


class Model(Embeddings):
    """A trained model: a table of vectors to look words or ids up in, and the fitted parameters.

    log mean[i, j] = row_vectors[i] . column_vectors[j] + row_biases[i] + column_biases[j].

    Get one from `load`, `train`, `fit_counts` or `factorize`.
    """

    def __init__(
        self, contents: ModelContents, side: str | None = None, whole_words: bool = True
    ) -> None:
        if side:
            contents = replace(contents, settings=contents.settings | {"side": side})
        rules = contents.rules
        lookup: Lookup = Pieces(contents.wordpiece, rules) if contents.wordpiece else ExactKeys()
        if contents.wordpiece and contents.cased_words is not None and whole_words:
            # In GloVe's space, a compound lies far from the mean of its parts.
            trusts_parts = contents.given is None
            lookup = WrittenWords(contents.wordpiece, contents.cased_words, rules, trusts_parts)
        spells = whole_words and contents.side(side) == "row"
        guessing = (contents.spelling, contents.families) if spells else (None, None)
        super().__init__(*contents.table(side, whole_words), lookup, *guessing)
        self._contents, self._whole_words = contents, whole_words
        self.row_ids, self.column_ids = contents.row_ids, contents.column_ids
        self.row_vectors, self.row_biases = contents.rows.vectors, contents.rows.biases
        self.column_vectors, self.column_biases = contents.columns.vectors, contents.columns.biases
        self.settings, self.history = contents.settings, contents.history
        self.stopped, self._counts = contents.stopped, contents.word_counts(len(self.keys))
        asked, self._origin = self.settings.get("strip_markup"), contents.origin
        strips = self._rules.detects_markup_and_wrapping if asked is None else asked
        self._strips_markup = bool(strips) and self.settings.get("corpus_format") != "tokens"

    def with_side(self, side: str) -> "Model":
        """Return the same model, looking up "row", "column", "sum" or "concat" vectors."""
        return Model(self._contents, side, self._whole_words)

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Write the whole model, whole words included. It keeps the side that it looks up."""
        with Output(out, overwrite, folder=True) as output:
            output.begin(Job("save"))
            write_model(self._contents, output)

    def fold_in(self, counts: Mapping[Any, float] | Any) -> tuple[np.ndarray, float]:
        """Fit a new row's vector and bias, from `{column id: count}` or one value per column."""
        from satweedie.fit.new_rows import fit_new_rows
        from satweedie.fit.variance import ridge_scales

        rows = self._contents.rows
        terms = float(np.median(rows.power)), float(np.median(rows.dispersion))
        row, ridge, seen = self._as_row(counts), self.settings["ridge"], self._contents.seen
        if seen is not None and (growth := self.settings.get("ridge_growth")):
            ridge *= float(ridge_scales(row.nnz, len(seen.indices) / len(self.row_ids), growth))
        objective = ridge, self.settings["transform"]
        fitted = fit_new_rows(row, self._contents.columns, *terms, *objective)
        return fitted.vectors[0], float(fitted.biases[0])

    def recommend(self, row: Any, count: int = 10) -> list[tuple[str, float]]:
        """Return the unseen columns of highest fitted mean, as (id, mean) pairs.

        `row` is a row's id, or a new row's counts as `fold_in` takes them.
        """
        if self._contents.seen is None:
            raise SatweedieError("recommending needs a model fitted to a matrix, not to text")
        if np.isscalar(row):
            place = _place(self._row_places, row, "row")
            vector, bias = self.row_vectors[place], self.row_biases[place]
            seen = self._contents.seen.rows(place, place + 1).indices
        else:
            (vector, bias), seen = self.fold_in(row), self._as_row(row).indices
        eta = self.column_vectors @ vector + self.column_biases + bias
        order = np.argsort(-eta, kind="stable")
        best = order[~np.isin(order, seen)][: max(count, 0)]
        return [(self.column_ids[column], float(np.exp(eta[column]))) for column in best]

    @cached_property
    def _word_places(self) -> np.ndarray:
        return self._contents.word_places(self.keys)

    @cached_property
    def _frequencies(self) -> np.ndarray:
        if self._contents.frequencies is not None:
            return self._contents.frequencies[: len(self.keys)]
        # A matrix's ids come in no order of frequency.
        return super()._frequencies if self._contents.wordpiece else np.ones(len(self.keys))

    @cached_property
    def _row_places(self) -> dict[str, int]:
        return {key: place for place, key in enumerate(self.row_ids)}

    @cached_property
    def _column_places(self) -> dict[str, int]:
        return {key: place for place, key in enumerate(self.column_ids)}

    def _as_row(self, counts: Any) -> "scipy.sparse.csr_matrix":
        import scipy.sparse

        from satweedie.matrices.matrix import checked_sparse

        values: Any = counts
        if isinstance(counts, Mapping):
            values = np.zeros(len(self.column_ids))
            for key, value in counts.items():
                values[_place(self._column_places, key, "column")] += value
        shaped = values if scipy.sparse.issparse(values) else np.asarray(values)
        row = checked_sparse(shaped.reshape(1, -1), "the new row")
        if row.shape[1] != len(self.column_ids) or not row.nnz:
            raise SatweedieError(
                f"a new row needs {len(self.column_ids)} values, one for each column, some positive"
            )
        return row


def _place(places: dict[str, int], key: object, side: str) -> int:
    if str(key) not in places:
        raise SatweedieError(f"the model has no {side} {quoted(key)}")
    return places[str(key)]
