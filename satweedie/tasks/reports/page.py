"""A report as tables and charts, for the terminal and for one HTML file."""

import base64
import io
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, SupportsFloat

from jinja2 import Environment, PackageLoader

from satweedie.files.atomic import write_text
from satweedie.version import __version__

Results = dict[str, Any]
"""What a benchmark measured, as results.json holds it."""

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"]
_DASHES = ["-", "--", ":", "-."]
_SHORT_LABEL, _CHARACTERS_ACROSS = 12, 95


@dataclass(frozen=True)
class ReportTable:
    """A table of formatted cells, for the terminal and the report. Only the report shows `note`."""

    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def is_crowded(self) -> bool:
        """Whether the headings' longest words would not fit side by side."""
        longest = (max(map(len, name.split()), default=0) for name in self.header[1:])
        return sum(max(length, 5) + 3 for length in longest) > _CHARACTERS_ACROSS


class MarkedLine(NamedTuple):
    """A line of a user's text, in parts. `side` says whose labels they have.

    A part's label may be "" for none, or " " to mark it without any.
    """

    side: str
    parts: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Examples:
    """Examples under headings, for the report alone. Each is a few lines to compare."""

    title: str
    note: str
    groups: Mapping[str, Sequence[Sequence[MarkedLine]]]


Printout = Sequence[ReportTable | str]
"""The tables and notes that a command prints when it ends."""


@dataclass
class Chart:
    """A chart in a report. `drawing` fills in its `svg`."""

    title: str
    note: str
    svg: str = ""

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.svg.encode()).decode()


Part = ReportTable | Chart | Examples


def shown(value: SupportsFloat | None, digits: int = 1) -> str:
    """Format a number for a table, or return "n/a" for None."""
    return "n/a" if value is None else f"{float(value):,.{digits}f}"


def grouped(runs: Iterable[Results], key: str) -> dict[Any, list[Results]]:
    """Return the runs that have each value of `key`, in order of first appearance."""
    groups: dict[Any, list[Results]] = {}
    for run in runs:
        groups.setdefault(run[key], []).append(run)
    return groups


def literal(label: str) -> str:
    """Escape a label's dollar signs, between which matplotlib would read a formula."""
    return label.replace("$", r"\$")


def line_style(number: int) -> dict[str, Any]:
    """Return the colour and dash pattern of a chart's series, as matplotlib keywords."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number // len(_COLOURS) % len(_DASHES)],
    }


@contextmanager
def drawing(chart: Chart, panels: int = 1, height: float = 3.6) -> Iterator[Any]:
    """Yield axes to draw on, and store the picture in `chart`. Several panels come as an array."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    style: Any = {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.alpha": 0.25,
        "svg.hashsalt": "satweedie",
    }
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(10, height), layout="constrained")
        yield figure.subplots(1, panels)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None})
    chart.svg = picture.getvalue().decode()


def add_legend(axes: Any, names: Sequence[str], **style: Any) -> None:
    """Add a legend below the figure. The nth name gets `line_style(n)`, overridden by `style`."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **line_style(n) | style) for n in range(len(names))]
    labels = list(map(literal, names))
    columns = 6 if max(map(len, names), default=0) <= _SHORT_LABEL else 4
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def write_report(
    folder: Path,
    title: str,
    summary: str,
    parts: Sequence[Part],
    results: Results,
) -> list[ReportTable]:
    """Write `parts` to report.html and `results` to results.json. Return the tables among them."""
    template = Environment(loader=PackageLoader("satweedie.tasks.reports", "."), autoescape=True)
    page = template.get_template("page.html").render(
        title=title,
        summary=summary,
        warnings=results.get("warnings", ()),
        parts=parts,
        settings=results["settings"],
    )
    write_text(folder / "report.html", page)
    versions = {"format_version": 1, "made_by": __version__}
    write_text(folder / "results.json", json.dumps(versions | results, indent=1) + "\n")
    return [part for part in parts if isinstance(part, ReportTable)]
