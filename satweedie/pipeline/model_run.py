"""The life of a model folder during a run: lock, resume, publish."""

import logging
import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.limits import require_disk
from satweedie.files.outputs import Output, fingerprint
from satweedie.pipeline.clock import StageClock
from satweedie.pipeline.fitting import Fitter, earlier_model
from satweedie.runtime.devices import choose_device
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import FitSettings
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.loading import load
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import read_manifest, write_model

log = logging.getLogger(__name__)

_APPLIED_AFTER_THE_FIT = {"side", "whiten", "max_words", "word_min_count"}


class ModelRun:
    """Only rank 0 holds the lock and writes."""

    def __init__(
        self, out: PathLike, settings: FitSettings, overwrite: bool, progress: Progress
    ) -> None:
        self.cluster = Cluster()
        self.output = Output(out, overwrite, folder=True)
        self._settings, self._overwrite = settings, overwrite
        self._clock, self._stack, self._job = StageClock(progress), ExitStack(), ""
        checkpoint = self.output.checkpoints / "fit.safetensors"
        self.fitter = Fitter(settings, self.cluster, self._clock, checkpoint)

    def __enter__(self) -> Self:
        # Checked now, because counting may take hours before the fit would notice.
        if self._settings.device not in ("auto", "cpu"):
            choose_device(self._settings.device)
        if self.cluster.is_leader:
            self._stack.enter_context(self.output)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def begin(self, inputs: dict[str, Any]) -> bool:
        """On rank 0. True if the folder already holds this very model."""
        job = self._settings.shaping(FitSettings) | inputs
        if earlier := earlier_model(self._settings):
            job["start_from"] = fingerprint({"job": earlier.job, "history": earlier.history})
        self._job = fingerprint(job)
        with suppress(SatweedieError):
            if not self._overwrite and read_manifest(self.output.path).get("job") == self._job:
                load(self.output.path)
                log.info("%s already holds this model", self.output.path)
                self.output.finish()
                return True
        self.output.begin({key: job[key] for key in job if key not in _APPLIED_AFTER_THE_FIT})
        return False

    def publish(self, contents: ModelContents, *also: Path) -> Model:
        """Write the model, with the files in `also` moved in beside it."""
        contents = replace(contents, job=self._job, seconds=self._clock.seconds)

        def write() -> None:
            size = 3 * contents.rows.vectors.nbytes + contents.columns.vectors.nbytes
            require_disk(self.output.work, size, "the model")
            for file in also:
                _link_or_move(file, self.output.staging / file.name)
            write_model(contents, self.output)

        self.cluster.on_leader(write)
        return Model(contents) if self.cluster.is_leader else load(self.output.path)


def _link_or_move(file: Path, target: Path) -> None:
    """A link leaves the file where a resumed run looks for it."""
    try:
        os.link(file, target)
    except OSError:
        os.replace(file, target)
