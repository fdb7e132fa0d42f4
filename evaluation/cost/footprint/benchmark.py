"""The cost of `satweedie count` with every default, in this release and in others."""

import json
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from evaluation.cost.speed.stopwatch import SATWEEDIE, DiskWatch, measure
from evaluation.progress import tracked
from satweedie import SatweedieError, __version__
from satweedie.tasks.reports.page import Printout, ReportTable, Results, shown, write_report
from satweedie.toolkit import Job, Progress, claimed, thread_count


def run_footprint(
    corpus: list[Path], checkouts: list[Path], out: Path, overwrite: bool, progress: Progress
) -> Printout:
    """Count the corpus with this release and with each checkout, and report what each took."""
    for folder in checkouts:
        if not (folder / "satweedie" / "__main__.py").is_file():
            raise SatweedieError(f"{folder}: not a checkout of satweedie; `git clone` makes one")
    releases = {__version__: None} | {str(checkout): checkout for checkout in checkouts}
    runs = {}
    with claimed(out, Job("footprint"), overwrite) as output:
        for name, checkout in tracked(releases.items(), len(releases), "Releases", progress):
            _compile(checkout, output.work)
            runs[name] = _count([path.resolve() for path in corpus], checkout, output.work)
        results = {
            "settings": {"corpus": list(map(str, corpus))},
            "cores": thread_count(None),
            "runs": runs,
        }
        summary = f"On {results['cores']} cores."
        return write_report(out, "What counting takes", summary, [_table(results)], results)


def _compile(checkout: Path | None, scratch: Path) -> None:
    """Run a small count in two parts, so that the timed one finds all its loops compiled."""
    from gensim.test.utils import datapath

    _count([datapath("lee_background.cor")] * 2 + ["--part-size=1"], checkout, scratch)


def _count(arguments: list[Any], checkout: Path | None, scratch: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        counts = Path(name).resolve() / "counts.db"
        command = [*SATWEEDIE, "count", *arguments, "--out", counts]
        with DiskWatch(counts.parent) as disk:
            # `python -m` looks in the working folder first.
            usage = measure(command, cwd=checkout)
        return usage._asdict() | counts_facts(counts) | {"peak_bytes": disk.peak_bytes}


def counts_facts(counts: Path) -> dict[str, Any]:
    """Return a counts file's distinct words, nonzeros and size in bytes.

    A figure is None if the file does not record it, as an earlier release's does not for words.
    """
    meta = {}
    with closing(sqlite3.connect(counts)) as database, suppress(sqlite3.DatabaseError):
        listed = database.execute("SELECT key, value FROM meta WHERE key IN ('words', 'nonzeros')")
        meta = {key: json.loads(value) for key, value in listed}
    size = counts.stat().st_size
    return {"distinct_words": meta.get("words"), "nonzeros": meta.get("nonzeros"), "bytes": size}


def _table(results: Results) -> ReportTable:
    return ReportTable(
        "Counting and merging, with every default",
        "Disk use is sampled five times a second, and leaves out the corpus itself.",
        [
            *("Release", "Seconds", "Cores busy", "Memory, MiB", "counts.db, MB"),
            *("Fullest disk, MB", "Distinct words", "Nonzeros"),
        ],
        [
            [
                name,
                shown(run["seconds"]),
                f"{run['cpu_seconds'] / run['seconds']:.2f}",
                *map(shown, (run["peak_mb"], run["bytes"] / 1e6, run["peak_bytes"] / 1e6)),
                *(shown(run[key], 0) for key in ("distinct_words", "nonzeros")),
            ]
            for name, run in results["runs"].items()
        ],
    )
