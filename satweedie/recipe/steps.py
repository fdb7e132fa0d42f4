"""The steps that the recipes are made of."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from satweedie.counts.rows import piece_matrix
from satweedie.counts.store.reader import Store
from satweedie.errors import SatweedieError
from satweedie.fit.fitter import Fitter
from satweedie.fit.regression.factors import Factors, FoldedWords, SideArrays
from satweedie.matrices.matrix import Matrix
from satweedie.matrices.tiles import tiled
from satweedie.recipe.columns import TextColumns, TextReader
from satweedie.recipe.families import Kinship, SeenWords, draw_to_families, predict_from_other_words
from satweedie.recipe.list_mates import Lists, draw_together
from satweedie.recipe.rows import TextRows
from satweedie.recipe.spelling import spell
from satweedie.runtime.devices import import_torch_meanwhile
from satweedie.runtime.progress import Stage
from satweedie.settings.plans import RecipePlan
from satweedie.vectors.alignment import known_start
from satweedie.vectors.arithmetic import in_batches, lengths_of, unwhitened, whitened, whitening
from satweedie.vectors.contents import FeatureColumns, ModelContents
from satweedie.vectors.families import Candidates, Families
from satweedie.vectors.lookup import can_begin_words
from satweedie.vectors.spelling import Letters, Spelling

log = logging.getLogger(__name__)

# Whitening looks at no more than these, lest the long tail of rare names decide it.
_TYPICAL_ROWS = 60_000
# A name's list-mates tell its kind. Other words are often listed with their opposites.
_MATES_OF_NAMES, _MATES_OF_OTHER_WORDS = 2.5, 0.5


@dataclass(frozen=True)
class UnfinishedModel:
    """A model on its way through the steps. The first rows of `vectors` are the pieces'."""

    rows: TextRows
    core: Factors
    piece_rows: SideArrays
    piece_columns: SideArrays
    features: FeatureColumns | None
    vectors: np.ndarray
    """One for each of `rows`. They are stored without the whitening, which look-ups apply."""
    whitening: tuple[np.ndarray, np.ndarray] | None = None
    spelling: Spelling | None = None
    families: Families | None = None
    is_polished: bool = False
    """Whether a step has changed `vectors` since they were fitted."""

    def as_looked_up(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return a whitened copy of some rows' vectors, as a look-up would give them."""
        vectors = self.vectors[rows]
        return whitened(vectors, self.whitening[0]) if self.whitening else vectors.copy()

    def polished(self, rows: np.ndarray, looked_up: np.ndarray) -> "UnfinishedModel":
        """Return the model with new vectors for `rows`, which `looked_up` gives whitened.

        To save memory, it overwrites this model's own vectors.
        """
        for some, new in zip(in_batches(rows), in_batches(looked_up), strict=True):
            self.vectors[some] = unwhitened(new, self.whitening[0]) if self.whitening else new
        return replace(self, is_polished=self.is_polished or len(rows) > 0)


class Preparations(NamedTuple):
    """The polishing steps' inputs that need no vectors. Each is None if its step is left out."""

    letters: Letters | None
    candidates: Candidates | None
    lists: Lists | None


class Steps:
    """The steps of a recipe, with the counts, the plan and any model to start from."""

    def __init__(
        self, store: Store, plan: RecipePlan, fitter: Fitter, earlier: ModelContents | None
    ) -> None:
        if not store.width:
            raise SatweedieError(f"{store.path}: no token reaches the minimum count")
        self.store, self.plan, self.fitter, self._earlier = store, plan, fitter, earlier
        import_torch_meanwhile()

    def fit_core(self, rows: TextRows, columns: TextColumns) -> Factors:
        """Fit the core, which is the most frequent rows, in alternation with all the columns."""
        matrix, keys = self._core_matrix(rows, columns), [rows.keys[row] for row in rows.core]
        return self.fitter.fit(matrix, self.plan, known_start(self._earlier, keys, columns.ids))

    def fold_in(
        self, rows: TextRows, columns: TextColumns, core: Factors, anchors: np.ndarray | None = None
    ) -> UnfinishedModel:
        """Fit each row outside the core against the finished columns, pulled toward any anchor."""
        from satweedie.fit.folding import fold_rows

        data = TextReader(self.store, columns, self.plan.transform).rows(
            rows.stored_at(rows.folded)
        )
        frequencies = rows.frequencies[rows.folded]
        folded = fold_rows(data, frequencies, anchors, core, self.fitter, rows.phrase_count)
        every_row = core.rows.joined(folded).take(np.argsort(np.r_[rows.core, rows.folded]))
        return UnfinishedModel(
            rows=rows,
            core=core,
            piece_rows=every_row.take(np.arange(self.store.width)),
            piece_columns=core.columns.take(columns.of_pieces),
            features=columns.features_of(core.columns),
            vectors=every_row.vectors,
        )

    def prepare_polishing(self, rows: TextRows) -> Preparations:
        """Gather the spelling features, candidate rules and word pairs that polishing needs.

        This keeps one CPU core busy at most, and needs no vectors, so it can run beside other work.
        """
        words = rows.words()
        spells = self.plan.spelling and words
        lists = self.plan.list_mates and self.store.has_pairs
        return Preparations(
            Letters.of(words) if spells else None,
            SeenWords.of(rows).candidates() if spells and self.plan.has_families else None,
            Lists.of(self.store, rows) if lists else None,
        )

    def whiten(self, model: UnfinishedModel) -> UnfinishedModel:
        """Add a whitening map for each side, which evens out the spread of its directions."""
        if not (strength := self.plan.whiten):
            return model
        rows, typical = model.rows, model.rows.core
        if self.plan.amount:
            typical = rows.most_frequent(_TYPICAL_ROWS)
        of_pieces = self.store.vocabulary.frequencies[: self.store.width]
        for_rows = whitening(model.vectors[typical], np.sqrt(rows.frequencies[typical]), strength)
        for_columns = whitening(model.piece_columns.vectors, np.sqrt(of_pieces), strength)
        return replace(model, whitening=(for_rows, for_columns))

    def draw_families_together(
        self, model: UnfinishedModel, letters: Letters, candidates: Candidates
    ) -> UnfinishedModel:
        """Turn each word toward its relatives, and toward its letters as far as they agree."""
        words, rows = SeenWords.of(model.rows), np.flatnonzero(model.rows.is_word)
        directions, fitter = model.as_looked_up(rows).astype(np.float32, copy=False), self.fitter
        lengths = lengths_of(directions)
        directions /= np.maximum(lengths, 1e-30)
        with self.fitter.cluster.meanwhile(
            lambda: Kinship.of(words, candidates, directions)
        ) as kin:
            table, by_letters = predict_from_other_words(
                letters.design,
                directions,
                words.frequencies,
                self.plan.threads,
                fitter.progress,
                fitter.journal("spelling"),
            )
        kinship, strength = kin.result(), self.plan.spelling
        drawn = draw_to_families(words, kinship, directions, by_letters, strength, fitter.progress)
        drawn *= lengths
        spelling = Spelling(letters.hashes, table)
        return replace(model.polished(rows, drawn), spelling=spelling, families=kinship.families)

    def spell(self, model: UnfinishedModel, letters: Letters | None) -> UnfinishedModel:
        """Turn each word toward what its letters predict, as editions 1 and 2 do."""
        rows = model.rows
        words = np.flatnonzero(rows.is_word)
        if not (letters and self.plan.spelling):
            return model
        spelling, spelled = spell(
            letters=letters,
            vectors=model.as_looked_up(words),
            frequencies=rows.frequencies[words],
            capitals=rows.capitals[words],
            strength=self.plan.spelling,
            by_agreement=self.plan.spells_by_agreement,
            threads=self.plan.threads,
            progress=self.fitter.progress,
            journal=self.fitter.journal("spelling"),
        )
        return replace(model.polished(words, spelled), spelling=spelling)

    def draw_mates_together(self, model: UnfinishedModel, lists: Lists | None) -> UnfinishedModel:
        """Turn each word toward those that it is listed with."""
        if not self.plan.list_mates:
            return model
        if not lists:
            log.info("Skipping --list-mates: the counts are older, or made with --neighbours 0")
            return model
        vectors = model.as_looked_up(slice(None))
        self.fitter.progress(Stage.MATES, 0, 1)
        strengths = np.full(len(vectors), self.plan.list_mates)
        if self.plan.has_families:
            strengths = strengths * np.where(
                model.rows.is_name, _MATES_OF_NAMES, _MATES_OF_OTHER_WORDS
            )
        moved = draw_together(lists, model.rows, vectors, strengths)
        self.fitter.progress(Stage.MATES, 1, 1)
        return model.polished(moved, vectors[moved])

    def model_of(self, model: UnfinishedModel) -> ModelContents:
        """Assemble the finished model's contents."""
        from satweedie.fit.folding import column_images

        store, rows, by_word = self.store, model.rows, self.plan.by_word
        # Only an unusual tokenizer can spell one word in two ways.
        firsts = {key: row for row, key in reversed(list(enumerate(rows.keys)))}
        words = sorted(row for row in firsts.values() if row >= store.width)
        vectors = model.vectors[words]
        images = column_images(model.piece_rows, model.piece_columns, vectors)
        # Where rows are pieces, any piece that can begin a word passes for one.
        is_word = rows.is_word | rows.is_phrase
        is_word = is_word if by_word else can_begin_words(store.wordpiece, rows.keys)
        frequencies = (rows.frequencies * is_word).astype(np.int64)
        return ModelContents(
            row_ids=rows.keys[: store.width],
            column_ids=rows.keys[: store.width],
            rows=model.piece_rows,
            columns=model.piece_columns,
            settings=model.core.settings
            | store.settings
            | {"rows": "words" if by_word else "pieces"},
            history=model.core.history,
            stopped=model.core.stopped,
            wordpiece=store.wordpiece,
            folded=FoldedWords([rows.keys[row] for row in words], vectors, images),
            features=model.features,
            whitening=model.whitening,
            cased_words=store.cased if store.has_written_words else None,
            spelling=model.spelling,
            families=model.families,
            spelled_rows=model.vectors[: store.width].copy() if model.is_polished else None,
            frequencies=frequencies[[*range(store.width), *words]],
        )

    def _core_matrix(self, rows: TextRows, columns: TextColumns) -> Matrix:
        room, fitter = self.plan.bytes_for_counts, self.fitter
        if not self.plan.by_word:
            return piece_matrix(self.store, self.plan.transform, cache_bytes=room)

        def on_rows(done: int) -> None:
            fitter.progress(Stage.LOADING, done, len(rows.core))

        data = TextReader(self.store, columns, self.plan.transform).rows(rows.stored_at(rows.core))
        return tiled(data, len(columns.ids), room, self.plan.threads, fitter.scratch, on_rows)


def mean_of_pieces(store: Store, pieces: list[list[int]], vectors: np.ndarray) -> np.ndarray:
    """Return the mean of each word's pieces' vectors.

    Pieces below the minimum count have no vector, and count as zeros.
    """
    places = store.vocabulary.places(len(store.wordpiece.pieces))
    lengths = np.array(list(map(len, pieces)), np.int64)
    flat = places[np.fromiter((piece for word in pieces for piece in word), np.int64)]
    known = (flat >= 0) & (flat < len(vectors))
    weights = (np.repeat(1 / lengths, lengths) * known).astype(vectors.dtype)
    members = weights, np.where(known, flat, 0), np.r_[0, lengths.cumsum()]
    return scipy.sparse.csr_matrix(members, shape=(len(pieces), len(vectors))) @ vectors
