"""Commands that make counts and models."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import satweedie
from satweedie.settings.stages import (
    FIXED_BY_A_MODEL,
    NOT_FOR_TOKENIZING,
    ONLY_FOR_TABLES,
    CountSettings,
    FitSettings,
    TokenizeSettings,
    TrainSettings,
)
from satweedie.terminal import Config, Overwrite, progress_display, say, with_settings

Corpus = Annotated[
    list[str],
    typer.Argument(help="Files, folders, globs, - for standard input, or a Hub dataset's name."),
]
ModelOut = Annotated[Path, typer.Option(help="The model folder to write.")]
_STOPS: dict[str | None, str] = {
    "converged": " (converged)",
    "loss_rose": " (stopped by a rising loss)",
    "not_finite": " (stopped by an overflow)",
}
CountsOut = Annotated[Path, typer.Option(help="The counts file to write.")]


@with_settings(TrainSettings, omit=ONLY_FOR_TABLES)
def train(
    corpus: Corpus,
    out: ModelOut,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Learn word vectors from text: count, fit and export in one go."""
    with progress_display() as progress:
        model = satweedie.train(
            corpus, out, config=config, overwrite=overwrite, progress=progress, **options
        )
    describe_model(model, out)


@with_settings(TrainSettings, omit=FIXED_BY_A_MODEL)
def update(
    model: Annotated[Path, typer.Argument(help="The model folder to add to. It is not changed.")],
    corpus: Corpus,
    out: ModelOut,
    counts: Annotated[
        Path | None,
        typer.Option(help="The counts that the model was fitted to. Default: its counts.db."),
    ] = None,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Add text to a model, keeping its settings by default and aligning with its vectors."""
    options |= {"counts": counts, "config": config, "overwrite": overwrite}
    describe_model(satweedie.update(model, corpus, out, progress=True, **options), out)


@with_settings(CountSettings)
def count(
    corpus: Corpus,
    out: CountsOut,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Count the word pieces that occur near each word, and write a counts file."""
    with progress_display() as progress:
        satweedie.count(
            corpus, out, config=config, overwrite=overwrite, progress=progress, **options
        )
    _describe_counts(out)


@with_settings(FitSettings)
def fit(
    counts: Annotated[
        Path, typer.Argument(help="A counts file, CSV or TSV triples, .npz or Matrix Market.")
    ],
    out: ModelOut,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Fit vectors to counts, or to any non-negative matrix."""
    with progress_display() as progress:
        model = satweedie.fit_counts(
            counts, out, config=config, overwrite=overwrite, progress=progress, **options
        )
    describe_model(model, out)


def merge(
    counts: Annotated[
        list[Path], typer.Argument(help="Counts files that share a tokenizer and window.")
    ],
    out: CountsOut,
    min_count: Annotated[
        int | None,
        typer.Option(min=1, help="How often a piece must occur. Default: as in the first file."),
    ] = None,
    overwrite: Overwrite = False,
    threads: Annotated[
        int | None, typer.Option(help="How many threads to use, as for `count`.")
    ] = None,
    memory: Annotated[int | None, typer.Option(help="How many MB to use, as for `count`.")] = None,
) -> None:
    """Sum counts files. The result equals one count of all their text."""
    with progress_display() as progress:
        satweedie.merge(
            counts,
            out,
            min_count=min_count,
            overwrite=overwrite,
            progress=progress,
            threads=threads,
            memory=memory,
        )
    _describe_counts(out)


@with_settings(TokenizeSettings, omit=NOT_FOR_TOKENIZING)
def tokenize(
    corpus: Corpus,
    out: Annotated[Path, typer.Option(help="The text file to write.")],
    whole_words: Annotated[bool, typer.Option("--whole-words", help="Rejoin the pieces.")] = False,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Split a corpus into word pieces, one sentence on each line, for other trainers."""
    options |= {"whole_words": whole_words, "config": config, "overwrite": overwrite}
    with progress_display() as progress:
        satweedie.tokenize(corpus, out, progress=progress, **options)
    say(f"Wrote {out}")


def describe_model(model: "satweedie.Model", out: Path) -> None:
    """Print a model's vector files, its size and how its fit ended."""
    count, dim = model.vectors.shape
    _say_once(
        f"{out / 'vectors.bin'}: {count:,} vectors of {dim} dimensions; "
        f"loss {model.history[-1]['loss']:,.1f} after {len(model.history)} iterations"
        + _STOPS.get(model.stopped, "")
    )
    if (out / "words.bin").exists():
        _say_once(f"{out / 'words.bin'}: the words alone, without pieces, for gensim")


def _describe_counts(out: Path) -> None:
    with satweedie.open_counts(out) as counts:
        _say_once(f"{out}: {len(counts.tokens):,} tokens, seen {counts.frequencies.sum():,} times")


def _say_once(message: str) -> None:
    """Print on rank 0 only, so that torchrun does not repeat the message."""
    if os.environ.get("RANK", "0") == "0":
        say(message)
