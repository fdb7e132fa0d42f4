"""Messages and tables. A user's text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from satweedie.errors import printable


def say(message: str) -> None:
    """Print a line to standard output, with control characters escaped."""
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
