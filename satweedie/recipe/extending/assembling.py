"""Building an ordinary model around vectors that lie in the given space."""

from dataclasses import replace

import numpy as np

from satweedie.fit.regression.factors import FoldedWords
from satweedie.vectors.contents import FeatureColumns, GivenWords, ModelContents
from satweedie.vectors.given import GivenVectors
from satweedie.vectors.sentences import zipf_frequencies
from satweedie.vectors.spelling import trust_in


def with_every_given_word(
    contents: ModelContents, vectors: np.ndarray, places: np.ndarray, given: GivenVectors
) -> ModelContents:
    """Return the model with its new vectors, and with the given words that the text lacks.

    For each key of `contents`, `vectors` has its new vector, and `places` its given row or -1. The
    added words come last. No whitening is left, so they stay the same bit for bit.
    """
    from satweedie.fit.folding import column_images

    assert contents.folded and contents.frequencies is not None
    width, absent = len(contents.row_ids), np.setdiff1d(np.arange(len(given.words)), places)
    given_places = np.empty(len(given.words), np.int64)
    present = np.flatnonzero(places >= 0)
    given_places[places[present]] = present
    moved = places[present][(vectors[present] != given.vectors[places[present]]).any(axis=1)]
    given_places[absent] = len(vectors) + np.arange(len(absent))
    frequencies = np.pad(contents.frequencies, (0, len(absent)))
    frequencies[given_places] += zipf_frequencies(len(given.words)).astype(np.int64)
    words = contents.folded.words + [given.words[place] for place in absent]
    of_words = np.vstack([vectors[width:], given.vectors[absent]])
    contents = _with_parameters_for(contents, vectors[:width], contents.frequencies[:width])
    images = column_images(contents.rows, contents.columns, of_words)
    sizes = {"dim": given.dim, "fitted_dim": contents.settings["dim"]}
    return replace(
        contents,
        settings=contents.settings | sizes | {"given_words": len(given.words)},
        folded=FoldedWords(words, of_words, images),
        whitening=None,
        spelled_rows=vectors[:width].copy(),
        frequencies=frequencies,
        given=GivenWords(given_places, moved, given.vectors[moved]),
    )


def _with_parameters_for(
    contents: ModelContents, pieces: np.ndarray, frequencies: np.ndarray
) -> ModelContents:
    """Map the rows linearly as near as possible to `pieces`, and the columns to match.

    The fitted means stay as they are, but for what is lost by going to fewer dimensions.
    """
    weights = np.sqrt(trust_in(frequencies + 1))[:, None]

    def affine(source: np.ndarray, target: np.ndarray) -> np.ndarray:
        design = np.c_[source, np.ones(len(source))]
        return np.linalg.lstsq(weights * design, weights * target, rcond=1e-5)[0]

    fitted = contents.rows.vectors
    forth = affine(fitted, pieces)
    rows = (fitted @ forth[:-1] + forth[-1]).astype(np.float32)
    back = affine(rows, fitted)

    def matched(vectors: np.ndarray, biases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mapped = (vectors @ back.T).astype(np.float32)
        return mapped[:, :-1].copy(), biases + mapped[:, -1]

    vectors, biases = matched(contents.columns.vectors, contents.columns.biases)
    features = contents.features
    return replace(
        contents,
        rows=replace(contents.rows, vectors=rows),
        columns=replace(contents.columns, vectors=vectors, biases=biases),
        features=features and FeatureColumns(features.ids, *matched(*features[1:])),
    )
