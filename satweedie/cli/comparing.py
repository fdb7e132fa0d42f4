"""The command that compares two corpora."""

from pathlib import Path
from typing import Annotated, Any

import typer

import satweedie
from satweedie.settings.stages import NOT_FOR_COMPARING, TrainSettings
from satweedie.terminal import Overwrite, print_table, say, with_settings

Corpus = Annotated[str, typer.Argument(help="A file, folder, quoted glob or Hub dataset.")]
_SHOWN = 10


@with_settings(TrainSettings, omit=NOT_FOR_COMPARING)
def compare(
    a: Corpus,
    b: Corpus,
    out: Annotated[Path, typer.Option(help="The folder for report.html and words.csv.")],
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Find the words that two corpora use differently, and how sure that is."""
    from satweedie.tasks.comparing.comparison import DISCOVERY_RATE

    rows = satweedie.compare(a, b, out, overwrite=overwrite, progress=True, **options)
    if sure := [row for row in rows if row.q <= DISCOVERY_RATE]:
        lines = [
            (
                row.word,
                f"{row.count_a:,}",
                f"{row.count_b:,}",
                f"{row.difference:.2f}",
                f"{row.q:.1g}",
            )
            for row in sure[:_SHOWN]
        ]
        print_table("The surest large differences", ["", "In A", "In B", "Difference", "q"], lines)
    say(f"{len(sure):,} of {len(rows):,} words differ, with q up to {DISCOVERY_RATE}")
    say(f"Report: {out / 'report.html'}")
