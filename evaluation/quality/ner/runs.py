"""One run of the NER grid: training a tagger, recording how it scored, and keeping the best."""

import json
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import torch

from evaluation.quality.ner.earlier_runs import job_of
from evaluation.quality.ner.predictions import predictions_path, write_predictions
from satweedie import SatweedieError
from satweedie.tasks.reports.page import Results
from satweedie.tasks.tagging.folder import MANIFEST, read_manifest
from satweedie.tasks.tagging.making import TaggerOrder
from satweedie.toolkit import Job, Progress, fingerprint, write_text


@dataclass(frozen=True)
class Run:
    """One tagger to train: the embedding `name` with a seed, for the grid in `out`."""

    name: str
    order: TaggerOrder
    out: Path

    @property
    def label(self) -> str:
        return f"{self.name}, seed {self.order.seed}"

    @property
    def record(self) -> Path:
        return self.out / "runs" / f"{self.name}-{self.order.seed}.json"

    @property
    def predictions(self) -> Path:
        return predictions_path(self.out, self.name, self.order.seed)

    @property
    def kept(self) -> Path:
        """Where its embedding's tagger is kept."""
        return self.out / "taggers" / (self.name if self.name.strip(".") else f"_{self.name}_")

    def folder_in(self, checkpoints: Path) -> Path:
        """Return the folder of its unfinished work, which no other run can take for its own."""
        return checkpoints / fingerprint({"run": self.label, "job": self.order.job.record()})[:16]

    def result(self) -> Results:
        return dict(json.loads(self.record.read_text("utf-8"))["result"])

    def is_finished(self, overwrite: bool) -> bool:
        """Tell whether the grid has this run. One made otherwise is refused or overwritten."""
        if not (self.record.exists() and self.predictions.exists()):
            return False
        changed = self.order.job.differences(job_of(self.record))
        if changed and not overwrite:
            raise SatweedieError(
                f"{self.out}: holds a run of {self.name} with different {', '.join(changed)}; "
                "choose another --out, or pass --overwrite"
            )
        return not changed

    def train(self, checkpoints: Path, threads: int, progress: Progress) -> None:
        torch.set_num_threads(threads)
        folder, started = self.folder_in(checkpoints), time.perf_counter()
        about, tags = self.order.make(folder / "tagger", folder / "training", self.label, progress)
        result = {"embedding": self.name, "seconds": time.perf_counter() - started}
        result |= {key: about[key] for key in ("seed", "epoch", "curve")} | about["scores"]
        self.record.unlink(missing_ok=True)
        write_predictions(self.predictions, self.order.splits, tags)
        record = {"format_version": 2, "recipe": self.order.job.record(), "result": result}
        write_text(self.record, json.dumps(record))


def keep_the_best(runs: Iterable[Run], checkpoints: Path) -> int | None:
    """Keep the tagger that validation prefers, among one embedding's runs and the one kept before.

    Returns its seed, or None if all its runs were made by a release that kept no taggers.
    """
    candidates: dict[Path, Results] = {}
    for run in runs:
        for folder in (run.kept, run.folder_in(checkpoints) / "tagger"):
            with suppress(SatweedieError, KeyError):
                about = read_manifest(folder)
                if not run.order.job.differences(Job.from_record(about["job"], folder)):
                    candidates[folder] = about
    if not candidates:
        return None
    best = max(candidates, key=lambda folder: candidates[folder]["scores"]["valid"]["entity_f1"])
    if best != run.kept:
        # What a kill leaves of the one before must not pass for whole.
        (run.kept / MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(run.kept, ignore_errors=True)
        run.kept.parent.mkdir(exist_ok=True)
        os.replace(best, run.kept)
    return int(candidates[best]["seed"])
