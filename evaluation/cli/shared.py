"""What the commands share: their common options, and printing a benchmark's results."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVarTuple

import typer

from satweedie.terminal import print_table, progress_display, say

if TYPE_CHECKING:
    from satweedie.tasks.reports.page import Printout
    from satweedie.toolkit import Progress

Arguments = TypeVarTuple("Arguments")
Corpus = Annotated[list[str], typer.Argument(help="The text, as for `satweedie train`.")]
Out = Annotated[Path, typer.Option(help="The folder for results.json and report.html.")]
Pairs = Annotated[
    list[Path] | None, typer.Option(help="A file with two words and a score on each line.")
]
Analogies = Annotated[
    list[Path] | None, typer.Option(help="A file with the four words of an analogy on each line.")
]


def run_and_show(
    benchmark: "Callable[[*Arguments, Path, bool, Progress], Printout]",
    out: Path,
    overwrite: bool,
    *arguments: *Arguments,
) -> None:
    """Run a benchmark under progress bars, and print what it found."""
    with progress_display() as progress:
        printout = benchmark(*arguments, out, overwrite, progress)
    show(printout, out)


def show(printout: "Printout", out: Path | None = None) -> None:
    for part in printout:
        if isinstance(part, str):
            say(part)
        elif part.rows:
            print_table(part.title, part.header, part.rows)
    if out:
        say(f"Report: {out / 'report.html'}")
