"""Fitting a matrix that is in memory, for the public `factorize` and for `fit`."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.fit.fitter import Fitter
from satweedie.fit.plan import transform_of_a_matrix, with_implied
from satweedie.matrices.data_frames import as_frame, pivoted_cells, read_frame
from satweedie.matrices.matrix import LabelledMatrix, Matrix, checked_sparse
from satweedie.pipeline.starting import earlier_model
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.runtime.ranks import Cluster
from satweedie.settings.keywords import with_keywords
from satweedie.settings.stages import FitSettings
from satweedie.vectors.alignment import aligned, known_start
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.model import Model
from satweedie.vectors.sparse_rows import SparseRows

log = logging.getLogger(__name__)


@with_keywords(FitSettings, omit=("encoding",))
def factorize(
    matrix: Any,
    *,
    row_ids: Sequence[Any] | None = None,
    column_ids: Sequence[Any] | None = None,
    config: PathLike | None = None,
    progress: ShownProgress = None,
    **options: Any,
) -> Model:
    """Fit a non-negative array, scipy.sparse matrix or data frame, in memory.

    A frame with a row id, a column id and perhaps a value on each row is read as its CSV would
    be. A pivoted frame is the matrix itself.

    `power` and `dispersion` may each be a (rows, columns) pair of arrays: a cell's power is the
    sum of its row's and its column's, and its dispersion their product.
    """
    paired = [
        k for k in ("power", "dispersion") if isinstance(options.get(k), tuple | list | np.ndarray)
    ]
    terms = {key: options.pop(key) for key in paired}
    if isinstance(options.get("fields"), tuple | list):
        options["fields"] = ",".join(map(str, options["fields"]))
    settings = with_implied(FitSettings.load(config, **options))
    labelled = _labelled(matrix, row_ids, column_ids, settings)
    with shown(progress) as report:
        fitter = Fitter(settings, Cluster(join=False), report, terms=terms)
        return Model(fit_labelled(labelled, "the matrix", fitter, earlier_model(settings)))


def _labelled(matrix: Any, row_ids: Any, column_ids: Any, settings: FitSettings) -> LabelledMatrix:
    if isinstance(matrix, LabelledMatrix):
        matrix, row_ids, column_ids = matrix
    frame = as_frame(matrix)
    if frame is not None and row_ids is None and column_ids is None:
        return read_frame(frame, "the frame", settings.fields, settings.decimal)
    if settings.fields:
        log.warning("fields has no effect on an array, or beside row_ids or column_ids")
    sparse = checked_sparse(matrix) if frame is None else pivoted_cells(frame, "the frame")
    if frame is not None:
        row_ids = frame.index if row_ids is None else row_ids
        column_ids = frame.columns if column_ids is None else column_ids
    ids = []
    for side, given, size in zip(
        ("row", "column"), (row_ids, column_ids), sparse.shape, strict=True
    ):
        ids.append([str(key) for key in (range(size) if given is None else given)])
        if not len(ids[-1]) == len(set(ids[-1])) == size:
            raise SatweedieError(f"{side}_ids must be {size} distinct ids, one for each {side}")
    return LabelledMatrix(sparse, *ids)


def fit_labelled(
    labelled: LabelledMatrix, name: object, fitter: Fitter, earlier: ModelContents | None
) -> ModelContents:
    """Fit a matrix, starting from and aligned with the `earlier` model if there is one.

    `name` is what errors call the matrix.
    """
    cells, row_ids, column_ids = labelled
    settings = fitter.settings
    if not cells.nnz:
        raise SatweedieError(f"{name} has no positive value to fit")
    if settings.side in ("sum", "concat") and row_ids != column_ids:
        raise SatweedieError(f"side {settings.side} needs the same ids on both sides")
    matrix = Matrix.from_sparse(cells, transform_of_a_matrix(settings))
    factors = fitter.fit(matrix, None, known_start(earlier, row_ids, column_ids))
    contents = ModelContents(
        row_ids=row_ids,
        column_ids=column_ids,
        rows=factors.rows,
        columns=factors.columns,
        settings=factors.settings,
        history=factors.history,
        stopped=factors.stopped,
        seen=SparseRows(cells.data, cells.indices, cells.indptr),
    )
    return aligned(contents, earlier)
