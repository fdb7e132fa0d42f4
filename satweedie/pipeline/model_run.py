"""The job of fitting a model into a folder, which `fit`, `train` and `update` end in."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from satweedie.counts.counting import FreshCounts
from satweedie.counts.store.reader import Store, is_sqlite
from satweedie.errors import SatweedieError
from satweedie.files.atomic import link_or_move
from satweedie.files.decoding import PathLike
from satweedie.files.limits import require_disk
from satweedie.fit.fitter import Fitter
from satweedie.fit.hardware import check_hardware
from satweedie.jobs.records import fingerprint
from satweedie.jobs.requests import Request
from satweedie.jobs.runner import Claim, Inputs, ResultKind, Runner
from satweedie.matrices.files import read_matrix
from satweedie.pipeline.factorizing import fit_labelled
from satweedie.pipeline.job_progress import StageClock
from satweedie.pipeline.starting import earlier_model
from satweedie.recipe.recipes import fit_text
from satweedie.runtime.pools import one_blas_thread, tokenizer_threads
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import CountSettings, FitSettings
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.given import GivenVectors
from satweedie.vectors.loading import load
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import (
    COUNTS,
    read_manifest,
    read_model,
    require_replaceable,
    restore_files_for_gensim,
    write_model,
)

log = logging.getLogger(__name__)

_APPLIED_AFTER_THE_FIT = {"side", "whiten", "spelling", "list_mates"}
# These choose the rows that alternate, unless those are pieces.
_CHOOSING_WORDS = {"max_words", "word_min_count"}


class ModelRun:
    """A run that fits a model into a folder.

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
        self._given, self._overwrite = given, overwrite
        self.runner = Runner(out, overwrite, Cluster(), folder=True)
        self.cluster, self.output = self.runner.cluster, self.runner.output
        self.progress = StageClock(progress)
        self._settings, self._stack = settings, ExitStack()
        self._checkpoint = self.output.checkpoints / "fit.safetensors"

    def __enter__(self) -> Self:
        # Checked now, because counting may take hours before the fit would notice.
        self._device = check_hardware(self._settings, self.cluster)
        if self._overwrite:
            self.cluster.on_leader(lambda: require_replaceable(self.output))
        self._stack.enter_context(self.runner)
        self._stack.enter_context(tokenizer_threads(self._settings.threads))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def claim(
        self, ask: Callable[[object], tuple[Request[Any], Inputs]]
    ) -> Claim[Request[Any], Inputs] | None:
        """Claim the folder for the request that `ask` makes. See `Runner.claim`."""

        def claim_of(finished: object) -> Claim[Request[Any], Inputs]:
            (request, inputs), start = ask(finished), self._start
            start_from = start and fingerprint({"job": start.job, "history": start.history})
            start_from = self._given.digest if self._given else start_from
            request = replace(request, data=request.data | {"start_from": start_from})
            return Claim(request, inputs, self._may_change())

        kind = ResultKind.of_folder("this model", read_manifest, self._mend)
        return self.runner.claim(kind, claim_of)

    def fit(
        self, request: Request[Any], counts: Path, made_from: str, fresh: FreshCounts | None = None
    ) -> Model:
        """Fit a counts file or a matrix file, and publish the model.

        A counts file may still be on its way to disk, if it is `fresh`. `made_from` names the
        input, for the model card.
        """
        settings = request.settings.model_copy(update={"device": self._device})

        def work() -> ModelContents | None:
            contents = self._fitted(settings, fresh.readable if fresh else counts, bool(fresh))
            if fresh:
                fresh.finish()
            # Publishing may replace the files that the earlier model maps, and moves the counts.
            del self._start
            return contents

        def publish(contents: ModelContents | None) -> Model:
            assert contents, "rank 0 always gets the model"
            return Model(self._publish(replace(contents, made_from=made_from), request, counts))

        with one_blas_thread():
            model = self.runner.complete(work, publish)
        return load(self.output.path) if model is None else model

    def _may_change(self) -> set[str]:
        """Return the settings that the work so far does not depend on."""
        may_change, earlier = set(_APPLIED_AFTER_THE_FIT), self.output.unfinished_job()
        if earlier and earlier.settings.get("rows") == "pieces":
            may_change |= _CHOOSING_WORDS
        if not self._checkpoint.exists():
            may_change |= FitSettings.model_fields.keys() - CountSettings.model_fields.keys()
        return may_change

    def _mend(self, folder: Path) -> None:
        finished, asked = read_model(folder), self._settings
        restore_files_for_gensim(finished, folder)
        was_sampled = finished.settings.get("zeros") == "sampled"
        if was_sampled and asked.has_own_tol and asked.zeros == "auto":
            log.warning(
                "%s: its zeros were sampled, so --tol was not used; pass --overwrite", folder
            )

    def _fitted(self, settings: FitSettings, counts: Path, is_own: bool) -> ModelContents | None:
        fitter = Fitter(settings, self.cluster, self.progress, self._checkpoint, self.output.work)
        if is_own or is_sqlite(counts):
            with Store(counts, may_be_a_folder=counts.is_dir()) as store:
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
