"""Commands that use a trained model."""

import logging
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

import satweedie
from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile
from satweedie.settings.stages import VectorSide
from satweedie.terminal import Encoding, Overwrite, print_table, say

log = logging.getLogger(__name__)

ModelFolder = Annotated[Path, typer.Argument(help="A model folder.")]
AnyVectors = Annotated[
    str, typer.Argument(help="A model folder, a vector file, or hf:NAME for a Hugging Face model.")
]
Side = Annotated[
    VectorSide | None,
    typer.Option(
        help="Whether to use the vectors of rows, of columns, or of both. "
        "Default: the model's own choice."
    ),
]
Compose = Annotated[
    Literal["first", "mean", "positional", "rotary"],
    typer.Option(help="How to combine the pieces of a word that has no vector of its own."),
]
WholeWords = Annotated[
    bool, typer.Option(help="Use the vectors of whole words, not only of pieces.")
]
Top = Annotated[int, typer.Option(min=1, help="How many results to show.")]


def export(
    model: AnyVectors,
    out: Annotated[Path, typer.Option(help="The vector file to write, or a format's folder.")],
    format: Annotated[
        Literal[
            "word2vec-binary",
            "word2vec-text",
            "glove",
            "gensim",
            "fasttext",
            "projector",
            "compact",
        ]
        | None,
        typer.Option(
            help="The format; projector is TensorBoard's, and compact a small model for look-ups. "
            "Default: word2vec-binary for .bin, gensim for .kv, and otherwise word2vec-text."
        ),
    ] = None,
    words: Annotated[
        Path | None, typer.Option(help="A file of the words to write, one on each line.")
    ] = None,
    compose: Compose = "mean",
    side: Side = None,
    whole_words: WholeWords = True,
    pieces: Annotated[
        bool, typer.Option(help="Write pieces such as ##ing too. fasttext never has them.")
    ] = True,
    dim: Annotated[
        int | None,
        typer.Option(min=1, help="Reduce the vectors to so many dimensions, losing the least."),
    ] = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Write vectors for gensim and other tools."""
    # The encoding is that of the word list, if there is one.
    loaded = satweedie.load_vectors(
        model, encoding=None if words else encoding, side=side, whole_words=whole_words
    )
    listed = [line for _, line in InputFile(words, encoding).lines()] if words else None
    written = loaded.export(
        out, format, words=listed, compose=compose, pieces=pieces, dim=dim, overwrite=overwrite
    )
    say(f"{out}: {written:,} vectors of {dim or loaded.dim} dimensions")


def similar(
    model: AnyVectors,
    words: Annotated[
        list[str],
        typer.Argument(help='Words, ids of items, or sums in quotes, as in "king - man + woman".'),
    ],
    top: Top = 10,
    forms: Annotated[
        bool, typer.Option(help="Show the word's own forms too, such as its plural.")
    ] = True,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the words as a map, in a .png, .svg or .pdf.")
    ] = None,
    compose: Compose = "mean",
    side: Side = None,
    whole_words: WholeWords = True,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Show the nearest words or items."""
    loaded = satweedie.load_vectors(model, encoding=encoding, side=side, whole_words=whole_words)
    answers = []
    for query in words:
        added, subtracted = ([query], []) if query in loaded else _parse_sum(query)
        nearest = loaded.similar(added, top, compose, negative=subtracted, forms=forms)
        guessed = [word for word in added + subtracted if word not in loaded]
        for word in guessed:
            log.warning("%s has no vector of its own, so one was guessed for it", quoted(word))
        _show_ranking(query, "Cosine", nearest)
        if plot:
            label = query + " (a guess)" * bool(guessed)
            answers.append((label, loaded._sum_of([*added], [*subtracted], compose), dict(nearest)))
    if plot:
        from satweedie.cli.neighbour_map import Point, write_map

        points: dict[str, Point] = {}
        for group, (label, vector, neighbours) in enumerate(answers):
            points = {word: Point(word, loaded[word], group, False) for word in neighbours} | points
            points[label] = Point(label, vector, group, True)
        write_map(list(points.values()), plot, overwrite)
        say(f"{plot}: a map of {len(points)} words")


def _parse_sum(query: str) -> tuple[list[str], list[str]]:
    """Return the terms that are added and those that are subtracted. Signs stand between spaces."""
    parts = ["+", *re.split(r"\s+([-+\u2212])\s+", query)]
    signed = list(zip(parts[::2], parts[1::2], strict=True))
    return [t for sign, t in signed if sign == "+"], [t for sign, t in signed if sign != "+"]


def recommend(
    model: ModelFolder,
    rows: Annotated[list[str] | None, typer.Argument(help="Row ids, such as users.")] = None,
    item: Annotated[
        list[str] | None,
        typer.Option(help="One item of a new row, as ID=COUNT. Repeat it for each."),
    ] = None,
    top: Top = 10,
) -> None:
    """Recommend items to a user: the best columns that a row of a matrix does not yet have."""
    if not rows and not item:
        raise SatweedieError("name a row id, or describe a new row with --item ID=COUNT")
    loaded = satweedie.load(model)
    for row in rows or ():
        _show_ranking(row, "Fitted mean", loaded.recommend(row, top))
    if item:
        _show_ranking("New row", "Fitted mean", loaded.recommend(_parse_counts(item), top))


def _parse_counts(entries: list[str]) -> dict[str, float]:
    counts: dict[str, float] = {}
    for entry in entries:
        key, _, value = entry.rpartition("=") if "=" in entry else (entry, "", "1")
        try:
            counts[key] = counts.get(key, 0) + float(value)
        except ValueError:
            raise SatweedieError(f"--item {quoted(entry)}: expected ID=COUNT") from None
    return counts


def _show_ranking(title: str, measure: str, ranking: list[tuple[str, float]]) -> None:
    print_table(title, ["", measure], [(key, f"{score:.3f}") for key, score in ranking])
