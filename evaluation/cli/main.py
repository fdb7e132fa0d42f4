"""The commands of `satweedie-eval`. Each imports its work when run, so that `--help` is quick."""

from evaluation.cli.cost import dump, footprint, growth, scaling, speed
from evaluation.cli.paper import simulation
from evaluation.cli.quality import (
    classify,
    compare,
    extend,
    ner,
    phrases,
    recommend,
    retrieve,
    sentences,
    words,
)
from satweedie.terminal import new_app, run_app

app = new_app("Measure word and item vectors, satweedie's or anyone's.")
for command in (words, sentences, ner, classify, retrieve, phrases, compare, extend, recommend):
    app.command(rich_help_panel="Quality")(command)
for command in (speed, growth, footprint, dump, scaling):
    app.command(rich_help_panel="Time, memory and disk")(command)
app.command(rich_help_panel="The paper")(simulation)


def main() -> None:
    run_app(app, "evaluation")
