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
from satweedie.terminal import Config, Overwrite, say, with_settings

Corpus = Annotated[
    list[str],
    typer.Argument(help="Files, folders, globs, - for standard input, or a Hub dataset's name."),
]
ModelOut = Annotated[Path, typer.Option(help="The model folder to write.")]
CountsOut = Annotated[Path, typer.Option(help="The counts file to write.")]
_STOPS: dict[str | None, str] = {
    "converged": " (converged)",
    "loss_rose": " (stopped by a rising loss)",
    "not_finite": " (stopped by an overflow)",
}
EXCERPT = "enwiki-latest-pages-articles1.xml-p000000010p000030302-shortened.bz2"
_DEMO_WORDS = ("three", "january", "french", "president", "acid", "film")


def demo(out: ModelOut = Path("demo-model"), overwrite: Overwrite = False) -> None:
    """Train on the Wikipedia excerpt that comes with gensim, and show what was learned."""
    from gensim.test.utils import datapath

    model = satweedie.train(
        [datapath(EXCERPT)], out, config="demo", overwrite=overwrite, progress=True
    )
    _describe_model(model, out)
    say("")
    for word in _DEMO_WORDS:
        say(f"{word:>10}: {', '.join(key for key, _ in model.similar(word, 6))}")
    pairs = datapath("wordsim353.tsv")
    _, spearman, unknown = model.keyed_vectors().evaluate_word_pairs(pairs)
    say("")
    say(
        f"WordSim-353 similarity: {100 * spearman.statistic:.1f} (Spearman x 100, on the "
        f"{100 - unknown:.0f}% of pairs that this small corpus covers)"
    )
    say(f"Next: satweedie similar {out} WORD, or satweedie train YOUR_TEXT --out model")


@with_settings(TrainSettings, omit=ONLY_FOR_TABLES)
def train(
    corpus: Corpus,
    out: ModelOut,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Learn word vectors from text: count, fit and export in one go."""
    model = satweedie.train(
        corpus, out, config=config, overwrite=overwrite, progress=True, **options
    )
    _describe_model(model, out)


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
    """Make a new model from a model and more text, with vectors that line up with the old."""
    options |= {"counts": counts, "config": config, "overwrite": overwrite}
    _describe_model(satweedie.update(model, corpus, out, progress=True, **options), out)


@with_settings(CountSettings)
def count(
    corpus: Corpus,
    out: CountsOut,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Count the word pieces that occur near each word, and write a counts file."""
    satweedie.count(corpus, out, config=config, overwrite=overwrite, progress=True, **options)
    _describe_counts(out)


@with_settings(FitSettings)
def fit(
    counts: Annotated[
        Path,
        typer.Argument(
            help="A counts file, or a matrix: a table of row id, column id and value (CSV, TSV or "
            "Parquet), .npy, .npz or Matrix Market."
        ),
    ],
    out: ModelOut,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Fit vectors to counts, or to any non-negative matrix."""
    model = satweedie.fit_counts(
        counts, out, config=config, overwrite=overwrite, progress=True, **options
    )
    _describe_model(model, out)


def merge(
    counts: Annotated[
        list[Path], typer.Argument(help="Counts files made with the same tokenizer and settings.")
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
    satweedie.merge(
        counts,
        out,
        min_count=min_count,
        overwrite=overwrite,
        progress=True,
        threads=threads,
        memory=memory,
    )
    _describe_counts(out)


@with_settings(TokenizeSettings, omit=NOT_FOR_TOKENIZING)
def tokenize(
    corpus: Corpus,
    out: Annotated[Path, typer.Option(help="The text file to write.")],
    whole_words: Annotated[
        bool, typer.Option("--whole-words", help="Write whole words, not their pieces.")
    ] = False,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Split a corpus into word pieces, one sentence on each line, for other trainers."""
    options |= {"whole_words": whole_words, "config": config, "overwrite": overwrite}
    satweedie.tokenize(corpus, out, progress=True, **options)
    say(f"Wrote {out}")


def _describe_model(model: "satweedie.Model", out: Path) -> None:
    """Print a model's vector files, its size and how its fit ended."""
    (count, dim), last = model.vectors.shape, model.history[-1]
    # An estimate from sampled zeros can be far too high.
    loss = "fitted" if "estimated" in last else f"loss {last['loss']:,.1f}"
    _say_once(
        f"{out / 'vectors.bin'}: {count:,} vectors of {dim} dimensions; "
        f"{loss} after {len(model.history)} iterations" + _STOPS.get(model.stopped, "")
    )
    if (out / "words.bin").exists():
        _say_once(f"{out / 'words.bin'}: the words alone, which is the file to open in gensim")


def _describe_counts(out: Path) -> None:
    with satweedie.open_counts(out) as counts:
        _say_once(f"{out}: {len(counts.tokens):,} tokens, seen {counts.frequencies.sum():,} times")


def _say_once(message: str) -> None:
    """Print on rank 0 only, so that torchrun does not repeat the message."""
    if os.environ.get("RANK", "0") == "0":
        say(message)
