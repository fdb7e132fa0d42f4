"""The cost of `satweedie train` on more and more synthetic text."""

import json
import logging
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from gensim.models import KeyedVectors

import satweedie
from evaluation.cost.footprint.benchmark import counts_facts
from evaluation.cost.growth.language import write_shards
from evaluation.cost.growth.recovery import recovered
from evaluation.cost.growth.report import failures, write_growth_report
from evaluation.cost.growth.settings import GrowthSettings
from evaluation.cost.speed.settings import SpeedSettings
from evaluation.cost.speed.stopwatch import SATWEEDIE, DiskWatch, Usage, measure
from evaluation.cost.speed.systems import Bench, System
from satweedie.tasks.reports.page import Results
from satweedie.toolkit import (
    Job,
    Progress,
    claimed,
    has_bfloat16,
    silent,
    thread_count,
    write_text,
)

log = logging.getLogger(__name__)

_Work = Callable[[list[Path], Path, GrowthSettings], Results]
_OWN_MARK = ".satweedie-growth"
_WORDS_TO_WARM_UP = 300_000
_TIME_LOADING = """
import sys, time, satweedie
load, started = satweedie.load, time.perf_counter()
load(sys.argv[1]).embed(["bal"])
print(time.perf_counter() - started)
"""


def run_growth(out: Path, settings: GrowthSettings, overwrite: bool, progress: Progress) -> Results:
    """Measure training on each size of text, and write the report.

    The text, the last model and each finished size's figures stay in `out`, so a later run can add
    more sizes.
    """
    records = out / "runs"

    def kept(work: _Work, name: str, words: int) -> Results:
        record = records / f"{name}-{words}-dim{settings.dim}-seed{settings.seed}.json"
        if overwrite or not record.exists():
            text = write_shards(out / "text", words, settings.seed, progress)
            run = {"words": words, "made_by": satweedie.__version__} | work(text, out, settings)
            write_text(record, json.dumps(run))
        run = {"made_by": "0.4.0 or earlier"} | json.loads(record.read_text("utf-8"))
        if run["made_by"] != satweedie.__version__ and name == "satweedie":
            log.warning(
                "%s words were measured by satweedie %s; pass --overwrite to measure them again",
                f"{words:,}",
                run["made_by"],
            )
        return dict(run)

    is_own = (records / _OWN_MARK).exists()
    with claimed(out, Job("growth"), overwrite, adds_to_it=is_own) as output:
        # Other commands leave a folder alone only if it has a checkpoint.
        (output.checkpoints / "begun").touch()
        records.mkdir(exist_ok=True)
        (records / _OWN_MARK).touch()
        warming = min(_WORDS_TO_WARM_UP, settings.sizes[0])
        _compile(write_shards(out / "text", warming, settings.seed, silent), out, settings)
        results: Results = {"settings": settings.model_dump(), "runs": []}
        for words in settings.sizes:
            progress(
                "Words trained on",
                sum(run["words"] for run in results["runs"]),
                sum(settings.sizes),
            )
            results["runs"].append(kept(_train, "satweedie", words))
        if settings.cbow:
            results["cbow"] = kept(_cbow, "cbow", settings.sizes[0])
        progress("Words trained on", 1, 1)
        results["machine"] = {"cores": thread_count(None), "bfloat16": has_bfloat16()}
        results["warnings"] = failures(results)
        write_growth_report(out, results)
    return results


def _training(text: list[Path], model: Path, settings: GrowthSettings) -> list[object]:
    options = ["--out", model, "--dim", settings.dim]
    return [*SATWEEDIE, "train", *text, *options]


def _compile(text: list[Path], out: Path, settings: GrowthSettings) -> None:
    """Train once, untimed, to compile the loops.

    The text is counted in several parts, so that the loops which merge them are compiled too.
    """
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        command = _training(text * 2, Path(scratch, "model"), settings)
        measure([*command, "--part-size=1", "--max-iter=1"])


def _train(text: list[Path], out: Path, settings: GrowthSettings) -> Results:
    model = out / "model"
    # What an interrupted benchmark left there was not timed.
    shutil.rmtree(model, ignore_errors=True)
    command = _training(text, model, settings)
    with DiskWatch(model) as disk:
        tries = [measure(command, kill_after=settings.kill_after)]
        if not (model / "model.json").exists():
            tries.append(measure(command))
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        measure([sys.executable, "-c", _TIME_LOADING, model], stdout=Path(scratch, "seconds"))
        loading = float(Path(scratch, "seconds").read_text("utf-8"))
    vectors = KeyedVectors.load_word2vec_format(model / "words.bin", binary=True)
    return {
        **Usage.in_turn(tries)._asdict(),
        **counts_facts(model / "counts.db"),
        "kills": len(tries) - 1,
        "peak_bytes": disk.peak_bytes,
        "stages": json.loads((model / "model.json").read_text("utf-8"))["seconds"],
        "load_seconds": loading,
        "vectors": len(vectors),
        "recovered": recovered(vectors),
    }


def _cbow(text: list[Path], out: Path, settings: GrowthSettings) -> Results:
    with tempfile.TemporaryDirectory(dir=out) as scratch:
        saved = Path(scratch, "cbow.bin")
        shared = SpeedSettings.load(units="words", dim=settings.dim)
        bench = Bench(list(map(str, text)), shared, Path(scratch), None)
        bench.warm_up()
        stages = [bench.tokenize("sentence"), *bench.train(System.parse("cbow"), saved).values()]
        vectors = KeyedVectors.load_word2vec_format(saved, binary=True)
    return Usage.in_turn(stages)._asdict() | {"recovered": recovered(vectors)}
