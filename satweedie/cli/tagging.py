"""Commands that train a named-entity tagger, and tag text with it."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

import satweedie
from satweedie.errors import printable
from satweedie.jobs.outputs import Output
from satweedie.runtime.progress import silent
from satweedie.runtime.progress_bars import shown
from satweedie.settings.stages import NOT_FOR_READING, CountSettings
from satweedie.terminal import (
    DatasetConfig,
    Encoding,
    Overwrite,
    TagColumn,
    TagNames,
    progress_display,
    say,
    with_settings,
)

if TYPE_CHECKING:
    from satweedie.tasks.tagging.tagger import Entity

_Tagged = Iterable[tuple[str, list["Entity"]]]
_COLOURS = ["cyan", "yellow", "green", "magenta", "bright_blue", "red"]
_UNSAFE = re.compile(r"[\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def train_tagger(
    data: Annotated[
        str,
        typer.Argument(help="Labelled data: a file, a folder with its splits, or a Hub dataset."),
    ],
    vectors: Annotated[str, typer.Option(help="A model folder, a vector file, or hf:NAME.")],
    out: Annotated[Path, typer.Option(help="The tagger's folder to write.")],
    valid: Annotated[
        Path | None, typer.Option(help="The validation file. Default: a tenth of DATA.")
    ] = None,
    test: Annotated[Path | None, typer.Option(help="A file to score the tagger on.")] = None,
    tag_column: TagColumn = None,
    tag_names: TagNames = None,
    dataset_config: DatasetConfig = None,
    encoding: Encoding = None,
    epochs: Annotated[
        int | None, typer.Option(help="Passes over the data. Default: 16, or more for little data.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of all that is random.")] = None,
    threads: Annotated[
        int | None, typer.Option(help="How many threads to use. Default: one for each core.")
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="cpu, cuda or cuda:N. Default: a GPU if there is one.")
    ] = None,
    config: Annotated[
        str | None,
        typer.Option(help="A TOML file with settings of `satweedie-eval ner`, to change ner-best."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Train a named-entity tagger on labelled data, and save it."""
    tagger = satweedie.train_tagger(**locals(), progress=True)
    sets = {"valid": "validation", "test": "test"}
    scores = (
        f"{own['entity_f1']:.1f} on the {sets[n]} set" for n, own in tagger.about["scores"].items()
    )
    say(f"{out}: finds {', '.join(tagger.labels)}, with an entity F1 of {' and '.join(scores)}")
    say(f"Next: satweedie tag {out} YOUR_TEXT")


@with_settings(CountSettings, omit=NOT_FOR_READING)
def tag(
    tagger: Annotated[str, typer.Argument(help="A tagger's folder, or hf:NAME.")],
    corpus: Annotated[
        list[str] | None,
        typer.Argument(help="Whatever `train` reads. Default: standard input.", show_default=False),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The JSON Lines file to write. Default: standard output.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON Lines even in a terminal.")
    ] = False,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Find the named entities in each document, and write them with their character offsets."""
    from satweedie.pipeline.tagging import tag_corpus

    settings, loaded = CountSettings.load(**options), satweedie.load_tagger(tagger)
    tagging = partial(tag_corpus, loaded, corpus or ["-"], settings)
    if out:
        with progress_display() as progress, Output(out, overwrite) as output:
            output.require_vacant()
            with output.publishing_file() as temporary, open(temporary, "wb") as file:
                file.writelines(_json_lines(tagging(output, progress)))
    elif sys.stdout.isatty() and not as_json:
        _show_in_colour(tagging(None, silent), loaded.labels)
    else:
        # A progress display takes `sys.stdout` over, and would be in the way of a terminal's lines.
        lines = sys.stdout.buffer
        with shown(not sys.stdout.isatty()) as progress:
            lines.writelines(_json_lines(tagging(None, progress)))


def _json_lines(tagged: _Tagged) -> Iterator[bytes]:
    for text, entities in tagged:
        record = {"text": text, "entities": [entity._asdict() for entity in entities]}
        line = json.dumps(record, ensure_ascii=False)
        # Some readers end a line at these, and a terminal obeys them.
        line = _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", line)
        yield line.encode() + b"\n"


def _show_in_colour(tagged: _Tagged, labels: list[str]) -> None:
    def plain(text: str) -> str:
        return "\n".join(map(printable, text.replace("\t", " ").split("\n")))

    console = Console()
    for text, entities in tagged:
        line, done = Text(), 0
        for entity in entities:
            colour = _COLOURS[labels.index(entity.label) % len(_COLOURS)]
            line.append(plain(text[done : entity.start]))
            line.append(f"[{plain(entity.text)}", f"bold {colour}")
            line.append(f" {plain(entity.label)}]", colour)
            done = entity.end
        console.print(line.append(plain(text[done:])), soft_wrap=True)
