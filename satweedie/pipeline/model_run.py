"""The life of a model folder during a run: lock, resume, publish."""

import logging
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from satweedie.counts.store.reader import Store, is_sqlite
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.jobs import fingerprint
from satweedie.files.limits import require_disk
from satweedie.files.outputs import Output, link_or_move
from satweedie.fit.fitter import Fitter
from satweedie.fit.hardware import check_hardware
from satweedie.matrices.files import read_matrix
from satweedie.pipeline.clock import StageClock
from satweedie.pipeline.matrix_fitting import fit_labelled
from satweedie.pipeline.starting import earlier_model
from satweedie.recipe.recipes import fit_text
from satweedie.runtime.pools import one_blas_thread, tokenizer_threads
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.requests import Request
from satweedie.settings.stages import CountSettings, FitSettings
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.given import GivenVectors
from satweedie.vectors.loading import load
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import (
    COUNTS,
    read_manifest,
    read_model,
    restore_files_for_gensim,
    write_model,
)

log = logging.getLogger(__name__)

_APPLIED_AFTER_THE_FIT = {"side", "whiten", "spelling", "list_mates"}
# These choose the rows that alternate, unless those are pieces.
_CHOOSING_WORDS = {"max_words", "word_min_count"}


class ModelRun:
    """A run that fits a model into a folder. Only rank 0 holds the lock and writes.

    `given` holds the pretrained vectors to extend, if any.
    """

    def __init__(
        self,
        out: PathLike,
        settings: FitSettings,
        overwrite: bool,
        progress: Progress,
        given: GivenVectors | None,
    ) -> None:
        self._given = given
        self.cluster = Cluster()
        self.output = Output(out, overwrite, folder=True)
        self.progress = StageClock(progress)
        self._settings, self._overwrite, self._stack = settings, overwrite, ExitStack()
        self._checkpoint = self.output.checkpoints / "fit.safetensors"

    def __enter__(self) -> Self:
        # Checked now, because counting may take hours before the fit would notice.
        self._device = check_hardware(self._settings, self.cluster).device
        if self.cluster.is_leader:
            self._stack.enter_context(self.output)
        self._stack.enter_context(tokenizer_threads(self._settings.threads))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def begin(self, request: Request[Any]) -> Request[Any] | None:
        """Claim the folder, and return the request to carry out. Call it on rank 0 only.

        Return None if the folder already holds this very model.
        """
        start = self._start
        start_from = start and fingerprint({"job": start.job, "history": start.history})
        start_from = self._given.digest if self._given else start_from
        request = replace(request, data=request.data | {"start_from": start_from})
        path = self.output.path
        with suppress(SatweedieError):
            if not self._overwrite and request.made(read_manifest(path).get("job"), path):
                finished = read_model(path)
                was_sampled = finished.settings.get("zeros") == "sampled"
                log.info("%s already holds this model", path)
                restore_files_for_gensim(finished, path)
                if was_sampled and self._settings.has_own_tol and self._settings.zeros == "auto":
                    log.warning("its zeros were sampled, so --tol was not used; pass --overwrite")
                request.tidy_up(self.output)
                return None
        may_change = set(_APPLIED_AFTER_THE_FIT)
        earlier = self.output.unfinished_job()
        if earlier and earlier.settings.get("rows", "pieces") == "pieces":
            may_change |= _CHOOSING_WORDS
        if self._overwrite and self._checkpoint.exists():
            from satweedie.fit.checkpoint import remove_if_damaged

            remove_if_damaged(self._checkpoint)
        if not self._checkpoint.exists():
            may_change |= FitSettings.model_fields.keys() - CountSettings.model_fields.keys()
        return request.begin(self.output, may_change)

    def fit(self, request: Request[Any], counts: Path) -> Model:
        """Fit a counts file or a matrix file, and publish the model."""
        settings, model = request.settings.model_copy(update={"device": self._device}), None
        with one_blas_thread():
            contents = self._fitted(settings, counts)
            # Publishing may replace the files that the earlier model maps, and moves the counts.
            del self._start
            self.cluster.barrier()
            if contents and self.cluster.is_leader:
                model = Model(self._publish(contents, request, counts))
        self.cluster.barrier()
        return model or load(self.output.path)

    def _fitted(self, settings: FitSettings, counts: Path) -> ModelContents | None:
        fitter = Fitter(settings, self.cluster, self.progress, self._checkpoint, self.output.work)
        if is_sqlite(counts):
            with Store(counts) as store:
                return fit_text(store, fitter, self._start, self._given)
        if self._given:
            raise SatweedieError(
                f"{counts}: only text can extend {self._given.name}; a matrix starts from its model"
            )
        reading = settings.model_dump(include={"encoding", "fields", "decimal"})
        return fit_labelled(read_matrix(counts, **reading), counts, fitter, self._start)

    @cached_property
    def _start(self) -> ModelContents | None:
        return None if self._given else earlier_model(self._settings)

    def _publish(
        self, contents: ModelContents, request: Request[Any], counts: Path
    ) -> ModelContents:
        """Write the model to its folder, and return its contents as stored.

        `counts` is the file that was fitted. The folder keeps it if this run counted it, or if it
        already lay there.
        """
        contents = replace(contents, job=request.job.record(), seconds=self.progress.seconds)
        size = 3 * contents.rows.vectors.nbytes + contents.columns.vectors.nbytes
        size += 4 * contents.folded.row_vectors.nbytes if contents.folded else 0
        require_disk(self.output.work, size, "the model")
        if counts.resolve() == (self.output.work / COUNTS).resolve():
            link_or_move(counts, self.output.staging / COUNTS)
        write_model(contents, self.output, counts)
        return replace(contents, folder=self.output.path.absolute())
