"""From a matrix to the contents of a model."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.fit.factors import Factors, StartingRows
from satweedie.matrices.files import LabelledMatrix
from satweedie.matrices.matrix import Matrix
from satweedie.pipeline.notices import TextKind, idle_options, warn_of_an_unclean_stop
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import (
    POWER_FOR_WORDS,
    POWER_IF_SPARSE,
    POWER_OTHERWISE,
    SPARSE_SHARE,
    FitSettings,
)
from satweedie.vectors.alignment import aligned, shared_places
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.model_folder import read_model


@dataclass(frozen=True)
class Fitter:
    """`earlier` is the model that `start_from` names.

    `terms` holds per-row and per-column arrays that stand in for `power` or `dispersion`.
    """

    settings: FitSettings
    cluster: Cluster
    progress: Progress
    earlier: ModelContents | None
    checkpoint: Path | None = None
    scratch: Path | None = None
    terms: dict[str, Any] = field(default_factory=dict)

    def fit_labelled(self, labelled: LabelledMatrix, name: object) -> ModelContents:
        if not labelled.matrix.nnz:
            raise SatweedieError(f"{name} has no positive value to fit")
        if self.settings.side in ("sum", "concat") and labelled.row_ids != labelled.column_ids:
            raise SatweedieError(f"side {self.settings.side} needs the same ids on both sides")
        transform = self.settings.transform or "log1p"
        matrix = Matrix.from_sparse(labelled.matrix, transform)
        _, contents = self.fit(matrix, transform, labelled.row_ids, labelled.column_ids, None)
        return aligned(replace(contents, seen=labelled.matrix), self.earlier)

    def fit(
        self,
        matrix: Matrix,
        transform: str,
        row_ids: list[str],
        column_ids: list[str],
        text: TextKind | None,
    ) -> tuple[Factors, ModelContents]:
        from satweedie.fit.loop import fit_matrix
        from satweedie.fit.power_search import choose_power
        from satweedie.fit.variance import resolve_variance

        idle = idle_options(self.settings, text)
        settings = _with_defaults_for(matrix, text, self.settings)
        settings = settings.model_copy(update={"transform": transform})
        known = _known_start(self.earlier, settings, row_ids, column_ids)
        if settings.power == "held-out":
            power = self.cluster.on_leader(lambda: choose_power(matrix, settings, self.progress))
            settings = settings.model_copy(update={"power": power})
        given = {"power": settings.power, "dispersion": settings.dispersion} | self.terms
        variance = resolve_variance(matrix, intercept=settings.intercept, **given)
        factors = fit_matrix(
            matrix, variance, settings, self.cluster, self.checkpoint, known, self.progress
        )
        if self.cluster.is_leader:
            warn_of_an_unclean_stop(factors, self.settings, text is not None)
        used = settings.shaping(FitSettings) | factors.decided | dict.fromkeys(idle)
        used |= dict.fromkeys(self.terms, "given")
        sides = factors.rows, factors.columns
        return factors, ModelContents(
            row_ids, column_ids, *sides, used, factors.history, stopped=factors.stopped
        )


def _with_defaults_for(matrix: Matrix, text: TextKind | None, settings: FitSettings) -> FitSettings:
    """What can be decided from the kind of counts alone. fit/plan.py decides the rest."""
    decided: dict[str, Any]
    if text:
        power = POWER_FOR_WORDS if text.by_word else POWER_OTHERWISE
        decided = {"sparse": False, "ridge_growth": 0}
        if settings.init == "spectral":
            raise SatweedieError("--init spectral is for a matrix; text starts in stages")
    else:
        share = matrix.rows.totals().lengths.mean() / matrix.shape[1]
        sparse = bool(share < SPARSE_SHARE) if settings.sparse is None else settings.sparse
        power, decided = POWER_IF_SPARSE if sparse else POWER_OTHERWISE, {"sparse": sparse}
    return settings.model_copy(update=decided | {"power": settings.power or power})


def earlier_model(settings: FitSettings) -> ModelContents | None:
    if settings.start_from is None:
        return None
    earlier = read_model(Path(settings.start_from).expanduser())
    if (dim := earlier.rows.vectors.shape[1]) != settings.dim:
        raise SatweedieError(
            f"{settings.start_from}: has {dim} dimensions, but --dim is {settings.dim}; "
            f"pass --dim {dim}"
        )
    return earlier


def _known_start(
    earlier: ModelContents | None, settings: FitSettings, row_ids: list[str], column_ids: list[str]
) -> tuple[StartingRows, StartingRows] | None:
    if earlier is None:
        return None
    starts = []
    sides = (
        (row_ids, earlier.row_ids, earlier.rows),
        (column_ids, earlier.column_ids, earlier.columns),
    )
    for ids, old_ids, side in sides:
        shared = shared_places(ids, old_ids)
        if not shared:
            raise SatweedieError(f"{settings.start_from}: shares no id with these counts")
        places, sources = np.array(shared).T
        starts.append(StartingRows(places, np.c_[side.vectors, side.biases][sources]))
    return starts[0], starts[1]
