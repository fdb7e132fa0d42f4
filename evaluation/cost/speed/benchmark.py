"""The speed benchmark: each system's time to train, then its quality on one vocabulary."""

import json
import platform
import tempfile
from dataclasses import replace
from pathlib import Path

import satweedie
from evaluation.cost.speed.cores import on_one_core
from evaluation.cost.speed.peak import peak_flops
from evaluation.cost.speed.report import write_speed_report
from evaluation.cost.speed.settings import SpeedSettings
from evaluation.cost.speed.stopwatch import Usage
from evaluation.cost.speed.systems import Bench, Stages, System, chosen_systems
from evaluation.progress import tracked
from evaluation.quality.words.scoring import score_words
from evaluation.quality.words.test_sets import TestSet
from satweedie.tasks.reports.page import Printout, Results
from satweedie.toolkit import (
    Job,
    Progress,
    claimed,
    file_identity,
    has_bfloat16,
    thread_count,
    write_text,
)


def run_benchmark(
    corpus: list[str],
    settings: SpeedSettings,
    sets: list[TestSet],
    glove_bin: Path | None,
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Train each system in turn, score the vectors, and write the report."""
    if "-" in corpus:
        raise satweedie.SatweedieError("the corpus is read more than once, so it cannot be a pipe")
    systems = chosen_systems(settings, glove_bin)
    files = [file_identity(Path(name)) for name in corpus if Path(name).is_file()]
    recipe = settings.model_dump(exclude={"systems", "one_core"})
    job = Job("speed", {"corpus": corpus, "files": files}, recipe)
    with (
        claimed(out, job, overwrite) as output,
        tempfile.TemporaryDirectory(dir=output.work) as scratch,
    ):
        bench = Bench(corpus, settings, Path(scratch), glove_bin)
        bench.warm_up()
        contexts = sorted({system.peer.context for system in systems if system.peer})
        tokenizing: dict[str, Usage] = {context: bench.tokenize(context) for context in contexts}
        runs: list[Results] = []
        for system in tracked(systems, len(systems), "Systems", progress):
            timed = _timed(bench, system, tokenizing, out, output.checkpoints)
            by_stage = {stage: usage.seconds for stage, usage in timed.items()}
            whole = Usage.in_turn(timed.values())._asdict()
            names = {"system": system.name, "recipe": system.written, "vectors": system.file_name}
            runs.append(names | {"stages": by_stage} | whole)
        if settings.one_core and thread_count(settings.threads) > 1:
            _time_on_one_core(bench, systems, runs, output.checkpoints, progress)
        return write_speed_report(out, _assess(runs, out, settings, sets, progress))


def _time_on_one_core(
    bench: Bench, systems: list[System], runs: list[Results], checkpoints: Path, progress: Progress
) -> None:
    """Add the stages on one core to the first run of satweedie and of CBOW, if there are both."""
    trainers = [system.trainer for system in systems]
    if not {"satweedie", "cbow"} <= set(trainers):
        return
    alone = replace(bench, settings=bench.settings.model_copy(update={"threads": 1}))
    (records := checkpoints / "one-core").mkdir(exist_ok=True)
    for number in tracked(map(trainers.index, ("satweedie", "cbow")), 2, "On one core", progress):
        with on_one_core():
            peer = systems[number].peer
            tokenizing = {str(peer.context): alone.tokenize(peer.context)} if peer else {}
            timed = _timed(alone, systems[number], tokenizing, bench.scratch, records)
        runs[number]["one_core"] = {stage: usage.seconds for stage, usage in timed.items()}


def _timed(
    bench: Bench, system: System, tokenizing: dict[str, Usage], out: Path, checkpoints: Path
) -> Stages:
    """Train a system, unless an interrupted run has done so already."""
    path = checkpoints / f"{system.file_name}.json"
    record = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if record.get("recipe") == system.written:
        return {stage: Usage(*usage) for stage, usage in record["stages"].items()}
    # Training replaces the vectors that an earlier record speaks of.
    path.unlink(missing_ok=True)
    stages = {"tokenize": tokenizing[system.peer.context]} if system.peer else {}
    stages |= bench.train(system, out / system.file_name)
    write_text(path, json.dumps({"recipe": system.written, "stages": stages}))
    return stages


def _assess(
    runs: list[Results],
    folder: Path,
    settings: SpeedSettings,
    sets: list[TestSet],
    progress: Progress,
) -> Results:
    tables = {}
    for run in runs:
        path = folder / run["vectors"]
        tables[run["system"]] = satweedie.load_vectors(path, whole_words=settings.units == "words")
        if path.is_dir():
            run["sweep"] = _sweep_against_products(satweedie.load(path), settings)
    quality = score_words(tables, sets, progress)
    return {
        "settings": settings.model_dump(),
        "machine": {
            "processor": platform.processor() or platform.machine(),
            "cores": thread_count(settings.threads),
            "bfloat16": has_bfloat16(),
        },
        "common_vocabulary": quality["common_vocabulary"],
        "runs": [run | quality["systems"][run["system"]] for run in runs],
    }


def _sweep_against_products(model: satweedie.Model, settings: SpeedSettings) -> dict[str, float]:
    """Return the first sweep's seconds, and those its matrix products would take at peak speed."""
    used = model.settings
    products = 3 if used["cg_steps"] == 1 else 3 + 2 * used["cg_steps"]
    height = len(model.row_vectors)
    if used.get("rows") == "words":
        height = min(len(model.keys), used["core_rows"])
    flops = 2 * products * 2 * height * len(model.column_vectors) * used["dim"]
    at_peak = flops / peak_flops() / thread_count(settings.threads)
    return {"seconds": model.history[0]["sweep_seconds"], "product_seconds": at_peak}
