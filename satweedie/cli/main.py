"""The command tree. Each command imports its work when run, so that `--help` is quick."""

from typing import Annotated

import typer

import satweedie
from satweedie.cli.building import count, demo, fit, merge, tokenize, train, update
from satweedie.cli.comparing import compare
from satweedie.cli.encoding import embed, train_encoder
from satweedie.cli.inspecting import inspect
from satweedie.cli.lookups import export, recommend, similar
from satweedie.cli.tagging import tag, train_tagger
from satweedie.terminal import new_app, run_app

app = new_app("Learn word vectors from text, or item vectors from any table of counts.")
for command in (demo, train, update, similar, compare, export):
    app.command(rich_help_panel="Everyday")(command)
for command in (train_tagger, tag):
    app.command(rich_help_panel="Named entities")(command)
for command in (train_encoder, embed):
    app.command(rich_help_panel="Whole texts")(command)
for command in (count, merge, fit, recommend, inspect, tokenize):
    app.command(rich_help_panel="Single steps, and matrices")(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"satweedie {satweedie.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    run_app(app)
