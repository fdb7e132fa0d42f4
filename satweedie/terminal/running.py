"""Running a command: its messages and tables, and bad input as one line and not a traceback.

A user's text is never read as markup.
"""

import atexit
import errno
import gc
import logging
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer.core import TyperGroup

from satweedie.errors import SatweedieError, first_line, printable
from satweedie.runtime.interpreter import tuned_for_threads
from satweedie.settings.base import counterpart_of

_REMEDIES = {
    errno.ENOSPC: "make room and run the same command again",
    errno.EMFILE: "raise the limit on open files (ulimit -n) and run the same command again",
}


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


class _StandardError(logging.Handler):
    """A log handler that looks stderr up each time, because a progress display replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


class _Commands(TyperGroup):
    """A group of commands that answers another trainer's flag with the one that stands for it."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:  # Which class it is depends on typer's version.
            flag, unknown = getattr(error, "option_name", ""), vars(error)
            ours = counterpart_of(flag.lstrip("-").replace("-", "_"))
            if ours and any(own.name == ours for own in unknown["ctx"].command.params):
                unknown["possibilities"] = ["--" + ours.replace("_", "-")]
            raise


def new_app(summary: str) -> typer.Typer:
    return typer.Typer(
        cls=_Commands,
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )


def run_app(app: typer.Typer, *logger_names: str) -> None:
    """Run a command line, with logs on stderr and expected errors as one line and status 1.

    `logger_names` are the loggers to show beside satweedie's.
    """
    for name in ("satweedie", *logger_names):
        logging.getLogger(name).handlers = [_StandardError()]
        logging.getLogger(name).setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)
    try:
        with tuned_for_threads():
            app()
    except SatweedieError as error:
        _fail(str(error))
    except OSError as error:
        parts = (
            error.filename,
            error.strerror or first_line(error),
            _REMEDIES.get(error.errno or 0),
        )
        _fail(": ".join(str(part) for part in parts if part))
    except MemoryError:
        _fail("out of memory; lower --memory or --dim, or raise --min-count")


def _fail(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(1)
