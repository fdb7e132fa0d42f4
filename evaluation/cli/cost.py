"""The commands that measure time, memory and disk."""

from pathlib import Path
from typing import Annotated, Any

import typer

import satweedie
from evaluation.cli.shared import Analogies, Corpus, Out, Pairs, run_and_show, show
from evaluation.cost.dump.settings import DumpSettings
from evaluation.cost.growth.settings import GrowthSettings
from evaluation.cost.speed.settings import SpeedSettings
from satweedie.terminal import (
    Config,
    Overwrite,
    progress_display,
    with_settings,
)


@with_settings(SpeedSettings)
def speed(
    corpus: Corpus,
    out: Out,
    glove_bin: Annotated[
        Path | None, typer.Option(help="The folder that holds GloVe's programs.")
    ] = None,
    pairs: Pairs = None,
    analogies: Analogies = None,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Time satweedie and other trainers from raw text to vectors, on the same text and cores."""
    from evaluation.cost.speed.benchmark import run_benchmark
    from evaluation.quality.words.test_sets import load_test_sets

    settings = SpeedSettings.load(config, **options)
    sets = load_test_sets(pairs or (), analogies or ())
    run_and_show(run_benchmark, out, overwrite, corpus, settings, sets, glove_bin)


@with_settings(GrowthSettings)
def growth(out: Out, config: Config = None, overwrite: Overwrite = False, **options: Any) -> None:
    """Measure training's time, disk, memory and quality on synthetic text of growing size."""
    from evaluation.cost.growth.benchmark import run_growth
    from evaluation.cost.growth.report import growth_tables

    with progress_display() as progress:
        results = run_growth(out, GrowthSettings.load(config, **options), overwrite, progress)
    show(growth_tables(results), out)
    if results["warnings"]:
        raise satweedie.SatweedieError("; ".join(results["warnings"]))


def footprint(
    corpus: Annotated[list[Path], typer.Argument(help="Files or folders of text.")],
    out: Out,
    beside: Annotated[
        list[Path] | None, typer.Option(help="A checkout of another release, to measure as well.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure the time, memory and disk that counting a corpus takes, with every default."""
    from evaluation.cost.footprint.benchmark import run_footprint

    run_and_show(run_footprint, out, overwrite, corpus, beside or [])


@with_settings(DumpSettings)
def dump(out: Out, config: Config = None, overwrite: Overwrite = False, **options: Any) -> None:
    """Time counting a Wikipedia dump beside bzcat, WikiExtractor and gensim's WikiCorpus."""
    from evaluation.cost.dump.benchmark import run_readers

    run_and_show(run_readers, out, overwrite, DumpSettings.load(config, **options))


def scaling(
    out: Out,
    size: Annotated[
        int, typer.Option(min=100, help="How many rows, and columns, the smaller matrix has.")
    ] = 20_000,
    dim: Annotated[int, typer.Option(min=1, help="How many numbers a vector has.")] = 64,
    overwrite: Overwrite = False,
) -> None:
    """Time satweedie and ALS on a sparse matrix, and on one ten times as tall and as wide."""
    from evaluation.cost.scaling import run_scaling

    run_and_show(run_scaling, out, overwrite, size, dim)
