"""Commands that tune a text encoder, and turn texts into vectors."""

from pathlib import Path
from typing import Annotated, Any

import typer

from satweedie.files.limits import MAX_DIMENSION
from satweedie.settings.stages import NOT_FOR_READING, CountSettings
from satweedie.terminal import Overwrite, progress_display, say, with_settings

Texts = Annotated[
    list[str], typer.Argument(help="Whatever `train` reads. Each line, record or row is a text.")
]


@with_settings(CountSettings, omit=NOT_FOR_READING)
def train_encoder(
    corpus: Texts,
    out: Annotated[Path, typer.Option(help="The encoder's folder to write.")],
    vectors: Annotated[
        str | None,
        typer.Option(
            help="The word vectors to start from: a model folder, a vector file, hf:NAME, or "
            "random for none. Default: trained on the corpus."
        ),
    ] = None,
    dim: Annotated[
        int, typer.Option(min=2, max=MAX_DIMENSION, help="How many numbers a text's vector has.")
    ] = 256,
    label_field: Annotated[
        str | None,
        typer.Option(
            help="Also tune to each text's class, from this column or field; auto finds it, as in "
            "fastText's lines or a folder for each class."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, max=2**32 - 1, help="The seed of all that is random.")
    ] = 0,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Tune vectors to your texts, for searching, classifying and clustering them."""
    from satweedie.pipeline.encoding import train_encoder

    given, settings = (
        {"vectors": vectors, "dim": dim, "random_state": seed},
        CountSettings.load(**options),
    )
    with progress_display() as progress:
        about = train_encoder(corpus, out, given, label_field, settings, overwrite, progress)
    classes = f" in {about['classes']:,} classes" if about["classes"] else ""
    say(f"{out}: tuned to {about['texts']:,} texts{classes}")
    say(f"Next: satweedie embed {out} YOUR_TEXTS --out vectors.npy")


@with_settings(CountSettings, omit=NOT_FOR_READING)
def embed(
    encoder: Annotated[
        str, typer.Argument(help="An encoder or any static model; or a model or a vector file.")
    ],
    corpus: Texts,
    out: Annotated[Path, typer.Option(help="The .npy file to write, with a row for each text.")],
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Write a vector for each text, in order."""
    from satweedie.pipeline.encoding import embed_corpus

    settings = CountSettings.load(**options)
    with progress_display() as progress:
        count, dim = embed_corpus(encoder, corpus, out, settings, overwrite, progress)
    say(f"{out}: {count:,} vectors of {dim} dimensions")
