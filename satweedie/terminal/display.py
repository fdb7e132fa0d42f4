"""Progress bars and tables. A user's text is never read as markup."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table
from rich.text import Text

from satweedie.runtime.progress import Progress

_SECONDS_BETWEEN_LOG_LINES = 10


def printable(text: object) -> str:
    """Control characters are escaped, so that a token cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def say(message: str) -> None:
    print(printable(message), flush=True)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for place, name in enumerate(header):
        table.add_column(
            Text(printable(name)), justify="right" if place else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table, "")


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Bars with time remaining on a terminal; an occasional line in a log."""
    if not sys.stderr.isatty():
        yield _LogLines()
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as display:
        tasks: dict[str, bars.TaskID] = {}

        def show(stage: str, done: float, total: float | None) -> None:
            if stage not in tasks:
                tasks[stage] = display.add_task(printable(stage), total=total)
            display.update(tasks[stage], completed=done, total=total)

        yield show


class _LogLines:
    def __init__(self) -> None:
        self._starts: dict[str, tuple[float, float]] = {}
        self._last_line = time.monotonic()

    def __call__(self, stage: str, done: float, total: float | None) -> None:
        now = time.monotonic()
        started, done_at_start = self._starts.setdefault(stage, (now, done))
        if now - self._last_line < _SECONDS_BETWEEN_LOG_LINES or now - started < 1:
            return
        self._last_line = now
        state = f"{done / total:.0%}" if total else f"{done:,.0f}"
        if total and done - done_at_start > total / 50:
            state += (
                f", about {(now - started) * (total - done) / (done - done_at_start):.0f} s left"
            )
        print(f"{printable(stage)}: {state}", file=sys.stderr, flush=True)
