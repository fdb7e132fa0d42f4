"""Starting from an earlier model, and rotating the new vectors to match it.

A rotation of both sides changes no fitted mean, so a fit may end in any. The one that brings the
shared keys closest to their earlier vectors is the solution of an orthogonal Procrustes problem.
"""

from dataclasses import replace

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.fit.regression.factors import FoldedWords, StartingRows
from satweedie.vectors.contents import ModelContents

# The leading keys of text are frequent, and so the best estimated.
_MOST_KEYS = 50_000


def aligned(contents: ModelContents, earlier: ModelContents | None) -> ModelContents:
    """Return `contents` rotated to lie closest to `earlier`, or unchanged if that is None."""
    if earlier is None:
        return contents
    from scipy.linalg import orthogonal_procrustes

    side = "column" if contents.side(None) == "column" else "row"
    (keys, table), (old_keys, old_table) = (c.table(side, True) for c in (contents, earlier))
    places, sources = np.array(_shared_places(keys, old_keys)[:_MOST_KEYS]).T
    rotation, _ = orthogonal_procrustes(table[places].astype(float), old_table[sources])
    return _rotated(contents, rotation.astype(contents.rows.vectors.dtype))


def known_start(
    earlier: ModelContents | None, row_ids: list[str], column_ids: list[str]
) -> tuple[StartingRows, StartingRows] | None:
    """Return the earlier model's coefficients, for the rows and the columns that it has too."""
    if earlier is None:
        return None

    def start(ids: list[str], old_ids: list[str], old: np.ndarray) -> StartingRows:
        shared = _shared_places(ids, old_ids)
        if not shared:
            raise SatweedieError("the model of --start-from shares no id with these counts")
        places, sources = np.array(shared).T
        return StartingRows(places, old[sources])

    rows, columns = (np.c_[side.vectors, side.biases] for side in (earlier.rows, earlier.columns))
    old_column_ids = earlier.column_ids
    if features := earlier.features:
        old_column_ids = old_column_ids + features.ids
        columns = np.r_[columns, np.c_[features.vectors, features.biases]]
    return start(row_ids, earlier.row_ids, rows), start(column_ids, old_column_ids, columns)


def _shared_places(keys: list[str], old_keys: list[str]) -> list[tuple[int, int]]:
    """Return the place in `keys` and in `old_keys` of each key that both hold."""
    old_places = {key: place for place, key in enumerate(old_keys)}
    return [(place, old_places[key]) for place, key in enumerate(keys) if key in old_places]


def _rotated(contents: ModelContents, rotation: np.ndarray) -> ModelContents:
    def turned(affine: np.ndarray) -> np.ndarray:
        """Return the affine map that does to rotated vectors what `affine` did before."""
        return np.vstack([rotation.T @ affine[:-1], affine[-1]]) @ rotation

    rows, columns, folded = contents.rows, contents.columns, contents.folded
    contents = replace(
        contents,
        rows=replace(rows, vectors=rows.vectors @ rotation),
        columns=replace(columns, vectors=columns.vectors @ rotation),
    )
    if folded:
        vectors = folded.row_vectors @ rotation, folded.column_vectors @ rotation
        contents = replace(contents, folded=FoldedWords(folded.words, *vectors))
    if features := contents.features:
        contents = replace(
            contents, features=features._replace(vectors=features.vectors @ rotation)
        )
    if maps := contents.whitening:
        contents = replace(contents, whitening=(turned(maps[0]), turned(maps[1])))
    if contents.spelling:
        ngrams = (contents.spelling.vectors @ rotation).astype(np.float16)
        contents = replace(contents, spelling=replace(contents.spelling, vectors=ngrams))
    if families := contents.families:
        turned_offsets = (families.offsets @ rotation).astype(np.float32)
        contents = replace(contents, families=replace(families, offsets=turned_offsets))
    if contents.spelled_rows is not None:
        contents = replace(contents, spelled_rows=contents.spelled_rows @ rotation)
    return contents
