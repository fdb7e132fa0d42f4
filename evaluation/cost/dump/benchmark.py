"""Timing of each reader in turn on one dump, run from the command line as its users run it."""

import os
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from evaluation.cost.dump.excerpt import OTHER_FORMS, write_dump
from evaluation.cost.dump.settings import DumpSettings
from evaluation.cost.speed.stopwatch import SATWEEDIE, measure
from evaluation.progress import tracked
from satweedie import SatweedieError
from satweedie.tasks.reports.page import Printout, ReportTable, Results, shown, write_report
from satweedie.toolkit import Job, Progress, claimed, thread_count

_Command = list[object]
_WARM_UP_BYTES = 6e6


def run_readers(settings: DumpSettings, out: Path, overwrite: bool, progress: Progress) -> Printout:
    """Build a dump, time each reader on it, and write the report.

    A peer that is missing or fails is listed under `skipped` in the results.
    """
    threads, least_bytes = thread_count(settings.threads), settings.megabytes * 1e6
    with (
        claimed(out, Job("dump", {}, settings.model_dump()), overwrite) as output,
        tempfile.TemporaryDirectory(dir=output.work) as folder,
    ):
        scratch = Path(folder)
        opening, dump = scratch / "opening.xml.bz2", scratch / "dump.xml.bz2"
        write_dump(opening, min(least_bytes, _WARM_UP_BYTES))
        size = write_dump(dump, least_bytes)
        # Untimed: it compiles the loops, and its counts hold the vocabulary for the timed run.
        vocabulary = scratch / "opening.db"
        measure(_count(opening, vocabulary, settings.tokenizer, threads))
        forms = {"satweedie": dump}
        for form, write in tracked(OTHER_FORMS.items(), len(OTHER_FORMS), "Converting", progress):
            write(dump, forms.setdefault(f"satweedie, {form}", scratch / f"{form}.bz2"))
        seconds = {
            name: measure(_count(path, path.with_suffix(".db"), vocabulary, threads)).seconds
            for name, path in tracked(forms.items(), len(forms), "Counting", progress)
        }
        peers, skipped = _peers(dump, scratch, threads)
        for name, command in tracked(peers.items(), len(peers), "Other readers", progress):
            try:
                seconds[name] = measure(command, stdout=Path(os.devnull)).seconds
            except SatweedieError as error:
                skipped[name] = str(error)
        results = {
            "settings": settings.model_dump(),
            "cores": threads,
            "megabytes": size / 1e6,
            "seconds": seconds,
            "skipped": skipped,
        }
        notes = [f"Skipped {name}: {cause}." for name, cause in skipped.items()]
        summary, table = " ".join([f"On {threads} cores.", *notes]), _readers_table(results)
        return [*write_report(out, "Reading a Wikipedia dump", summary, [table], results), *notes]


def _count(dump: Path, counts: Path, tokenizer: Path | str | None, threads: int) -> _Command:
    given = ["--tokenizer", tokenizer] if tokenizer else []
    options = ["--out", counts, "--threads", threads, *given]
    return [*SATWEEDIE, "count", dump, *options]


def _peers(dump: Path, scratch: Path, threads: int) -> tuple[dict[str, _Command], dict[str, str]]:
    """Return the commands of the installed peers, and how to install each of the others."""
    extractor = [sys.executable, "-m", "wikiextractor.WikiExtractor"]
    options = ["--output", scratch / "extracted", "--processes", threads, "--no-templates"]
    commands: dict[str, _Command] = {
        "bzcat": ["bzcat", dump],
        "WikiExtractor": [*extractor, dump, *options],
        "WikiCorpus": [sys.executable, Path(__file__).with_name("gensim_peer.py"), dump, threads],
    }
    missing = {}
    if not shutil.which("bzcat"):
        missing["bzcat"] = "it is not installed; install bzip2"
    if not find_spec("wikiextractor"):
        missing["WikiExtractor"] = "it is not installed; run `pip install wikiextractor`"
    return {name: command for name, command in commands.items() if name not in missing}, missing


def _readers_table(results: Results) -> ReportTable:
    size, bzcat = results["megabytes"], results["seconds"].get("bzcat")
    return ReportTable(
        f"Reading {shown(size)} MB of XML, in multistream bz2 unless a row says otherwise",
        "satweedie counts, bzcat decompresses, WikiExtractor writes text, WikiCorpus tokenises.",
        ["Reader", "Seconds", "MB a second", "Times bzcat"],
        [
            [name, *map(shown, (seconds, size / seconds, bzcat and seconds / bzcat))]
            for name, seconds in results["seconds"].items()
        ],
    )
