"""The public function `compare`: how two corpora use their words."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satweedie.corpus.blocks import Position, read_blocks
from satweedie.corpus.objects import names_of
from satweedie.corpus.partitions import Source
from satweedie.corpus.sources import Corpus, find_sources, likely_text_bytes
from satweedie.corpus.tidying import tidied
from satweedie.counts.plan import corpus_and_settings
from satweedie.errors import SatweedieError, first_line
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import Output, read_folder_manifest
from satweedie.jobs.records import Job, fingerprint
from satweedie.jobs.requests import FixedRequest
from satweedie.jobs.runner import Claim, ResultKind, Runner
from satweedie.pipeline.functions import train
from satweedie.runtime.interpreter import release_freed_memory
from satweedie.runtime.progress import Progress
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import prefetch
from satweedie.settings.keywords import with_keywords
from satweedie.settings.stages import NOT_FOR_COMPARING, TrainSettings
from satweedie.tasks.comparing.comparison import WordDifference, compare_sides
from satweedie.tasks.comparing.contexts import Contexts
from satweedie.tasks.comparing.report import read_rows, write_comparison
from satweedie.tasks.comparing.sides import FOLDS, Side

log = logging.getLogger(__name__)

_MANIFEST, _FEWEST_WORDS = "results.json", 5000
# The vectors only describe contexts, for which the polish adds nothing.
_TRAINING: dict[str, Any] = {"dim": 64, "window": 10, "spelling": 0, "list_mates": 0}
_AS_WRITTEN: dict[str, Any] = {"corpus_format": "text", "join_lines": False, "strip_markup": False}


@with_keywords(TrainSettings, omit=NOT_FOR_COMPARING)
def compare(
    a: Corpus,
    b: Corpus,
    out: PathLike,
    *,
    overwrite: bool = False,
    progress: ShownProgress = None,
    **options: Any,
) -> list[WordDifference]:
    """Find the words that two corpora use differently, and write a report to the folder `out`.

    Each corpus is as `train` takes it. Returns the rows of words.csv, the surest large differences
    first. An interrupted call carries on when it is repeated.
    """
    settings = TrainSettings.load(**options)
    if unused := sorted(options.keys() & NOT_FOR_COMPARING):
        raise SatweedieError(f"{unused[0]} is a setting of `train`, which `compare` does not take")
    with (
        shown(progress) as report,
        Runner(out, overwrite, Cluster(join=False), folder=True) as runner,
    ):
        output, corpora = runner.output, []
        for letter, corpus in zip("ab", (a, b), strict=True):
            given, own = corpus_and_settings(corpus, TrainSettings, None, options)
            (scratch := output.work / letter).mkdir(exist_ok=True)
            sources = find_sources(given, own, scratch, report)
            output.require_apart_from(given if isinstance(given, list) else ())
            name = names_of(given) if isinstance(given, list) else f"corpus {letter.upper()}"
            corpora.append((name, sources, own))
        data = [fingerprint({"": [s.identity for s in sources]}) for _, sources, _ in corpora]
        asked = settings.model_dump(exclude={*NOT_FOR_COMPARING, "threads", "memory"})
        job = Job("compare", dict(zip("ab", data, strict=True)), asked)

        def work() -> None:
            sides = [
                _side(name, output.checkpoints / f"{letter}.txt", sources, own, report)
                for letter, (name, sources, own) in zip("ab", corpora, strict=True)
            ]
            warnings = list(_warnings(sides))
            for warning in warnings:
                log.warning("%s", warning)
            contexts = _contexts(sides, settings, output, report)
            found = compare_sides(sides, contexts, settings.seed, report)
            results = {"settings": asked, "warnings": warnings, "job": job.record()}
            write_comparison(output.staging, found, sides, results)

        kind = ResultKind.of_folder("this comparison", _read_manifest, mend=_stored_rows)
        if runner.claim(kind, lambda _: Claim(FixedRequest(job), None)):
            runner.complete(work, lambda _: output.publish_folder(last=_MANIFEST))
    return _stored_rows(output.path)


def _side(
    name: str, path: Path, sources: list[Source], settings: TrainSettings, progress: Progress
) -> Side:
    def report(_: str, done: float, total: float | None) -> None:
        progress(f"Reading {path.stem.upper()}", done, total)

    partitions = [part for source in tidied(sources, settings) for part in source.split(1)]
    blocks = prefetch(block for block, _ in read_blocks(partitions, Position(), settings, report))
    side = Side.written(name, path, blocks, likely_text_bytes(sources) or float("inf"))
    if side.words < _FEWEST_WORDS:
        path.unlink()
        path.with_suffix(".json").unlink()
        raise SatweedieError(
            f"{name}: has {side.words:,} words without its repeated sentences, too few to compare; "
            f"that takes {_FEWEST_WORDS:,}, and a few hundred thousand to find much"
        )
    return side


def _warnings(sides: list[Side]) -> Iterator[str]:
    for side in sides:
        if side.cuts_documents:
            yield (
                f"{side.name} has too few documents, so it was cut into {FOLDS} stretches; a word "
                "may then differ in this one text, and not in others of its kind"
            )
    smaller, larger = sorted(sides, key=lambda side: side.words)
    if larger.words > 10 * smaller.words:
        yield (
            f"{smaller.name} is far the smaller, so its {smaller.words:,} words limit what can be "
            "found; the p-values allow for that"
        )


def _contexts(
    sides: list[Side], settings: TrainSettings, output: Output, progress: Progress
) -> Contexts:
    """Train one model on both sides, which cannot tell them apart, and return its contexts."""
    shared = settings.model_dump(include={"seed", "threads", "memory"})
    options = _TRAINING | _AS_WRITTEN | shared
    options |= {"cased": bool(settings.cased), "encoding": "utf-8"}
    paths, folder = [side.path for side in sides], output.checkpoints / "model"
    contexts = Contexts(train(paths, folder, progress=progress, **options), bool(settings.cased))
    release_freed_memory()
    return contexts


def _read_manifest(folder: Path) -> dict[str, Any]:
    return read_folder_manifest(folder / _MANIFEST, 1, "holds no comparison")


def _stored_rows(folder: Path) -> list[WordDifference]:
    try:
        return read_rows(folder)
    except (OSError, ValueError, TypeError) as error:
        raise SatweedieError(f"{folder}: its results are damaged ({first_line(error)})") from error
