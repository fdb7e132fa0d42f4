"""One fit, from the settings as they were asked for to its factors."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from satweedie.files.journal import Journal
from satweedie.fit.hardware import with_usable_device
from satweedie.fit.notices import idle_options, warn_of_an_unclean_stop
from satweedie.fit.plan import TextKind, ends_on_rows, for_counts
from satweedie.fit.regression.factors import Factors, StartingRows
from satweedie.fit.variance import resolve_variance
from satweedie.jobs.records import fingerprint
from satweedie.matrices.matrix import Matrix
from satweedie.runtime.pools import one_blas_thread
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import FitSettings
from satweedie.version import __version__


@dataclass(frozen=True)
class Fitter:
    """The settings, ranks and files with which a job fits its matrix.

    `terms` holds per-row and per-column arrays that stand in for `power` or `dispersion`.
    """

    settings: FitSettings
    cluster: Cluster
    progress: Progress
    checkpoint: Path | None = None
    scratch: Path | None = None
    terms: dict[str, Any] = field(default_factory=dict)

    def journal(self, stage: str) -> Journal:
        """Return the journal that keeps a stage's finished blocks, beside the checkpoint.

        Its key covers the settings and the version. The job's record answers for the counts.
        """
        key = fingerprint({"settings": self.settings.shaping(FitSettings), "made_by": __version__})
        return Journal(self.checkpoint and self.checkpoint.with_name(f"journal-{stage}"), key)

    @one_blas_thread()
    def fit(
        self,
        matrix: Matrix,
        text: TextKind | None,
        known: tuple[StartingRows, StartingRows] | None,
    ) -> Factors:
        """Decide the open settings, fit the matrix, and warn of idle options or an unclean stop.

        `text` is None for a plain matrix. `known` holds rows and columns from an earlier model.
        """
        from satweedie.fit.loop import fit_matrix

        asked = self._as_begun()
        idle = idle_options(asked, text)
        settings = for_counts(with_usable_device(asked, self.cluster), matrix, text)
        if settings.power == "held-out":
            from satweedie.fit.power_search import choose_power

            power = self.cluster.on_leader(
                lambda: choose_power(matrix, settings, self.progress, self.journal("power"))
            )
            settings = settings.model_copy(update={"power": power})
        given = {"power": settings.power, "dispersion": settings.dispersion} | self.terms
        variance = resolve_variance(matrix, intercept=settings.intercept, **given)
        factors = fit_matrix(
            matrix,
            variance,
            settings,
            self.cluster,
            self.checkpoint,
            known,
            self.progress,
            self.journal("fit"),
            ends_on_rows(asked, matrix, text),
        )
        if self.cluster.is_leader:
            warn_of_an_unclean_stop(factors, self.settings, text is not None)
        return replace(factors, unused=dict.fromkeys(idle) | dict.fromkeys(self.terms, "given"))

    def _as_begun(self) -> FitSettings:
        """Return the settings, with sampled zeros if the checkpoint was begun with them.

        An earlier release sampled zeros in spite of a given tol that equalled the default.
        """
        from satweedie.fit.checkpoint import was_sampling

        settings, checkpoint = self.settings, self.checkpoint
        is_affected = settings.zeros == "auto" and settings.has_own_tol and settings.has_fast_solver
        if is_affected and checkpoint and self.cluster.on_leader(lambda: was_sampling(checkpoint)):
            return settings.model_copy(update={"zeros": "sampled"})
        return settings
