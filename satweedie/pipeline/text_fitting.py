"""From counts of text to the contents of a model: fit the core, fold in the rest, whiten, spell."""

import importlib
import threading
from dataclasses import replace

import numpy as np
import scipy.sparse

from satweedie.counts.store import Store
from satweedie.counts.text_columns import TextColumns
from satweedie.counts.text_matrix import TextReader
from satweedie.counts.text_rows import Stored, TextRows, piece_rows, word_rows
from satweedie.errors import SatweedieError
from satweedie.fit.factors import Factors, FoldedWords, SideArrays
from satweedie.matrices.tiles import tiled
from satweedie.pipeline.fitting import Fitter
from satweedie.pipeline.notices import TextKind
from satweedie.runtime.progress import Stage
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import FitSettings
from satweedie.vectors.alignment import aligned
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.lookup import can_begin_words
from satweedie.vectors.whitening import unwhitened, whitened, whitening

PULL = 0.25
"""Where rows are pieces, the ridge pulls a folded word toward this much of its pieces' mean."""


def fit_text(fitter: Fitter, store: Store) -> ModelContents:
    """Only rank 0's result has its words."""
    if not store.width:
        raise SatweedieError(f"{store.path}: no token reaches the minimum count")
    # torch takes seconds to import, and loading the counts leaves the interpreter mostly idle.
    threading.Thread(target=importlib.import_module, args=["torch"]).start()
    settings = fitter.settings
    by_word = _rows_are_words(store, settings)
    rows = word_rows(store, settings) if by_word else piece_rows(store, settings)
    core, has_neighbours = [rows.stored[row] for row in rows.core], store.settings["neighbours"]
    columns = (
        TextColumns.with_neighbours(store, core, settings)
        if by_word and has_neighbours
        else TextColumns.pieces(store)
    )
    reader = TextReader(store, columns, settings.transform or "root")
    kind = TextKind(by_word, by_word and has_neighbours > 0)
    factors, contents = _fit_core(fitter, reader, core, [rows.keys[n] for n in rows.core], kind)
    if not fitter.cluster.is_leader:
        return contents
    from satweedie.fit.folding import fold_rows

    anchors = None
    if rows.folded_pieces:
        anchors = PULL * _mean_of_pieces(store, rows.folded_pieces, factors.rows.vectors)
    data, seen = (
        reader.rows([rows.stored[row] for row in rows.folded]),
        rows.frequencies[rows.folded],
    )
    folded = fold_rows(data, seen, anchors, factors, settings, fitter.progress)
    every_row = factors.rows.joined(folded).take(np.argsort(np.r_[rows.core, rows.folded]))
    del folded
    used = contents.settings | store.settings | {"rows": "words" if by_word else "pieces"}
    contents = replace(
        contents,
        row_ids=rows.keys[: store.width],
        column_ids=rows.keys[: store.width],
        rows=every_row.take(np.arange(store.width)),
        columns=factors.columns.take(columns.of_pieces),
        settings=used,
        wordpiece=store.wordpiece,
        cased_words=store.cased if store.word_table.is_written else None,
    )
    contents = _with_whitening(contents, store, rows, factors, settings.whiten)
    return aligned(_with_words(contents, rows, every_row, fitter, by_word), fitter.earlier)


def _rows_are_words(store: Store, settings: FitSettings) -> bool:
    if not store.word_table.is_written and settings.rows == "words" and "rows" in settings.explicit:
        raise SatweedieError(
            f"{store.path}: its rows are pieces; leave --rows out, or count the text again"
        )
    return store.word_table.is_written and settings.rows == "words" and settings.max_words > 0


def _fit_core(
    fitter: Fitter, reader: TextReader, core: list[Stored], row_ids: list[str], kind: TextKind
) -> tuple[Factors, ModelContents]:
    def on_rows(done: int) -> None:
        fitter.progress(Stage.LOADING, done, len(core))

    cache, column_ids = fitter.settings.bytes_for_counts, reader.columns.ids
    if kind.by_word:
        threads = thread_count(fitter.settings.threads)
        matrix = tiled(reader.rows(core), len(column_ids), cache, threads, fitter.scratch, on_rows)
    else:
        matrix = reader.symmetric_matrix(cache)
    return fitter.fit(matrix, reader.transform, row_ids, column_ids, kind)


def _mean_of_pieces(store: Store, pieces: list[list[int]], vectors: np.ndarray) -> np.ndarray:
    """Pieces below the minimum count have no vector and add nothing."""
    places = store.vocabulary.places(len(store.wordpiece.pieces))
    lengths = np.array(list(map(len, pieces)))
    flat = places[np.fromiter((piece for word in pieces for piece in word), np.int64)]
    known = (flat >= 0) & (flat < len(vectors))
    weights = (np.repeat(1 / lengths, lengths) * known).astype(vectors.dtype)
    members = weights, np.where(known, flat, 0), np.r_[0, lengths.cumsum()]
    return scipy.sparse.csr_matrix(members, shape=(len(pieces), len(vectors))) @ vectors


def _with_whitening(
    contents: ModelContents, store: Store, rows: TextRows, factors: Factors, strength: float
) -> ModelContents:
    if not strength:
        return contents
    maps = (
        whitening(factors.rows.vectors, rows.frequencies[rows.core], strength),
        whitening(contents.columns.vectors, store.vocabulary.frequencies[: store.width], strength),
    )
    return replace(contents, whitening=maps)


def _with_words(
    contents: ModelContents, rows: TextRows, every_row: SideArrays, fitter: Fitter, by_word: bool
) -> ModelContents:
    from satweedie.fit.folding import column_images
    from satweedie.vectors.spelling_fit import spell

    settings, vectors, width = fitter.settings, every_row.vectors, len(contents.row_ids)
    words = np.flatnonzero(rows.is_word)
    if by_word and settings.spelling and len(words):
        affine = contents.whitening and contents.whitening[0]
        spelling, spelled = spell(
            [rows.keys[row] for row in words],
            vectors[words] if affine is None else whitened(vectors[words], affine),
            *(rows.frequencies[words], rows.capitals[words], settings.spelling),
            *(thread_count(settings.threads), fitter.progress),
        )
        vectors[words] = spelled if affine is None else unwhitened(spelled, affine)
        contents = replace(contents, spelling=spelling, spelled_rows=vectors[:width])
    # Only an unusual tokenizer can spell one word in two ways.
    firsts = {key: row for row, key in reversed(list(enumerate(rows.keys)))}
    kept = sorted(row for row in firsts.values() if row >= width)
    images = column_images(contents.rows, contents.columns, vectors[kept])
    folded = FoldedWords([rows.keys[row] for row in kept], vectors[kept], images)
    # Where rows are pieces, any piece that can begin a word passes for one.
    is_word = rows.is_word if by_word else can_begin_words(contents.wordpiece, rows.keys)
    as_words = (rows.frequencies * is_word).astype(np.int64)[[*range(width), *kept]]
    return replace(contents, folded=folded, frequencies=as_words)
