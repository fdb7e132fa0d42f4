"""The NER grid: one run, which trains a tagger, for every embedding with every seed.

Each finished run is kept, so a grid can resume and grow.
"""

import logging
import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from evaluation.quality.ner.earlier_runs import as_begun, job_of, with_budget, with_its_preset
from evaluation.quality.ner.mistakes import analyse
from evaluation.quality.ner.predictions import read_predictions, stored_counts
from evaluation.quality.ner.raw_text import raw_text_scores
from evaluation.quality.ner.report import summarize, training_warnings, write_ner_report
from evaluation.quality.ner.runs import Run, keep_the_best
from evaluation.quality.ner.tables import Coverage, EmbeddingSpec
from satweedie.tasks.labelled.splits import Splits, type_warnings
from satweedie.tasks.reports.page import Results
from satweedie.tasks.tagging.batches import marks_documents
from satweedie.tasks.tagging.making import (
    TaggerOrder,
    data_fingerprint,
    provide_vectors,
    require_trainable,
    sizes_of,
)
from satweedie.tasks.tagging.settings import NOT_IN_THE_RECIPE, NerSettings
from satweedie.tasks.tagging.training import budget_warnings, threads_for
from satweedie.toolkit import Job, Progress, choose_device, claimed, name_of, process_map, silent

log = logging.getLogger(__name__)

_OWN_MARK = "runs/.satweedie"
# A shorter run is over before a process of its own has started.
_LONG_RUN_WORDS = 500_000
# Each takes about a gigabyte.
_MOST_RUNS_AT_ONCE = 8
_PROGRESS_FILE, _STEPS_BETWEEN_REPORTS = "progress", 20


def run_grid(
    embeddings: Sequence[str],
    splits: Splits,
    out: Path,
    settings: NerSettings,
    overwrite: bool = False,
    progress: Progress = silent,
    read: Callable[..., Splits] | None = None,
    data_name: str = "",
) -> Results:
    """Train the runs that `out` lacks, write the report there, and return the results.

    `read(edition=)` gives the data as an earlier release read it, for a grid that it began.
    """
    specs = EmbeddingSpec.parse_all(embeddings)
    require_trainable(settings)
    choose_device(settings.device)
    earlier = [] if overwrite else [job_of(path) for path in sorted(out.glob("runs/*.json"))]
    settings = with_budget(with_its_preset(settings, earlier), earlier, len(splits.train))
    if read:
        splits = as_begun(splits, earlier, read, partial(data_fingerprint, settings=settings))
    if settings.context and not all(map(marks_documents, splits)):
        log.info("Where the data marks no documents, --context reads neighbouring sentences")
    recipe, data = (
        settings.model_dump(exclude=NOT_IN_THE_RECIPE),
        data_fingerprint(splits, settings),
    )
    tables, coverages, runs = {}, {}, dict[str, list[Run]]()
    for spec in specs:
        own = spec.settings_for(settings)
        tables[spec.name] = spec.load(own)
        coverages[spec.name] = coverage = Coverage.of(spec.name, tables[spec.name], splits, own)
        job = Job("ner", {"data": data, "vectors": coverage.digest}, recipe)
        sources = data_name and name_of(data_name), name_of(spec.source)
        orders = (TaggerOrder(splits, own, seed, job, *sources) for seed in settings.seeds)
        runs[spec.name] = [Run(spec.name, order, out) for order in orders]

    every_run, own_mark = [run for own in runs.values() for run in own], out / _OWN_MARK
    pending = [run for run in every_run if not run.is_finished(overwrite)]
    with claimed(out, Job("ner"), overwrite, adds_to_it=own_mark.exists()) as output:
        # Other commands leave a folder alone only if it has a checkpoint.
        (output.checkpoints / "begun").touch()
        for folder in ("runs", "predictions"):
            (out / folder).mkdir(exist_ok=True)
        own_mark.touch()
        for stale in ("results.json", "report.html") if pending else ():
            (out / stale).unlink(missing_ok=True)
        for name in runs:
            folders = [
                r.folder_in(output.checkpoints) / "tagger" for r in pending if r.name == name
            ]
            provide_vectors(tables.pop(name), folders)
        _train(pending, len(every_run), settings, output.checkpoints, progress)
        kept = {name: keep_the_best(own, output.checkpoints) for name, own in runs.items()}
        results = _results(runs, kept, coverages, splits, settings)
        write_ner_report(out, results)
    return results


def _train(
    pending: list[Run], total: int, settings: NerSettings, checkpoints: Path, progress: Progress
) -> None:
    """Train the pending runs, of `total` in all, and show the progress of each."""
    at_once, is_over = _runs_at_once(settings, pending), threading.Event()

    def relay() -> None:
        relayed: dict[str, str] = {}
        while not is_over.wait(1):
            for run in pending:
                with suppress(OSError, ValueError):
                    done, steps = (run.folder_in(checkpoints) / _PROGRESS_FILE).read_text().split()
                    # In a log, a finished run would take the lines of those that go on.
                    if relayed.get(run.label) != done:
                        relayed[run.label] = done
                        progress(run.label, int(done), int(steps))

    shown = progress if at_once == 1 else None
    work = partial(_train_one, checkpoints, threads_for(settings, at_once), shown)
    if at_once > 1:
        threading.Thread(target=relay, daemon=True).start()
    try:
        progress("Runs", total - len(pending), total)
        for done, _ in enumerate(process_map(work, pending, at_once), 1):
            progress("Runs", total - len(pending) + done, total)
    finally:
        is_over.set()


def _train_one(checkpoints: Path, threads: int, progress: Progress | None, run: Run) -> None:
    """Train a run. In a process of its own it has no `progress`, and reports through a file."""

    def write_progress(stage: str, done: float, total: float | None) -> None:
        if done % _STEPS_BETWEEN_REPORTS == 0 or done == total:
            (run.folder_in(checkpoints) / _PROGRESS_FILE).write_text(f"{done} {total}\n")

    run.train(checkpoints, threads, progress or write_progress)


def _runs_at_once(settings: NerSettings, pending: list[Run]) -> int:
    """Return how many runs train side by side. A tagger gains little from a second thread."""
    if settings.jobs or not pending:
        return settings.jobs or 1
    words = settings.epochs * sum(len(s.words) for s in pending[0].order.splits.train)
    cores = min(threads_for(settings, 1), _MOST_RUNS_AT_ONCE)
    if cores == 1 or words < _LONG_RUN_WORDS or choose_device(settings.device).type != "cpu":
        return 1
    # Three runs that share two cores end sooner than two and then one.
    return min(math.ceil(len(pending) / max(len(pending) // cores, 1)), _MOST_RUNS_AT_ONCE)


def _results(
    runs: dict[str, list[Run]],
    kept: dict[str, int | None],
    coverages: dict[str, Coverage],
    splits: Splits,
    settings: NerSettings,
) -> Results:
    """Gather the finished runs' results. `kept` has the seed of each embedding's tagger."""
    records = [run.result() for own in runs.values() for run in own]
    out = next(iter(runs.values()))[0].out
    counts = {name: stored_counts(out, name, settings.seeds, splits) for name in runs}
    preferred = {
        name: max(own, key=lambda run: run.result()["valid"]["entity_f1"])
        for name, own in runs.items()
    }
    taggers = {
        name: {"seed": seed, "folder": f"taggers/{folder.name}"}
        | raw_text_scores(folder, splits.test)
        for name, seed in kept.items()
        if seed is not None
        for folder in [runs[name][0].kept]
    }
    return {
        "settings": settings.model_dump(),
        "data": sizes_of(splits),
        "held_out": splits.held_out(),
        "embeddings": {
            name: {"dim": own.dim, "coverage": own.percentages} for name, own in coverages.items()
        },
        "runs": records,
        "taggers": taggers,
        "mistakes": analyse(
            splits.test,
            {name: read_predictions(run.predictions, splits) for name, run in preferred.items()},
            {name: run.order.seed for name, run in preferred.items()},
        ),
        "warnings": [
            *type_warnings(splits),
            *training_warnings(records, counts),
            *budget_warnings(settings, len(splits.train)),
        ],
        **summarize(records, counts),
    }
