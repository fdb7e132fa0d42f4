"""A compact model: a folder with all that look-ups need, in a tenth of a model's room."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.files.atomic import write_text
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import Output, read_folder_manifest
from satweedie.jobs.records import Job
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.fasttext_models import FastTextEmbeddings
from satweedie.vectors.lookup_files import LOOKUP_FILES, read_lookups, write_lookups
from satweedie.vectors.model_cards import LOOKING_UP, spare_an_edited_card, write_card
from satweedie.vectors.model_folder import COMPACT_MANIFEST
from satweedie.vectors.model_folder import MANIFEST as MODEL_MANIFEST
from satweedie.vectors.transformer_embeddings import TransformerEmbeddings
from satweedie.version import __version__

FORMAT_VERSION = 1
COMPACT_FILES = COMPACT_MANIFEST, *LOOKUP_FILES


def reduced(
    table: Embeddings, words: Iterable[str] | None, pieces: bool, axes: np.ndarray | None
) -> Embeddings:
    """Return the table with only `words`, or without pieces, or along fewer `axes`.

    It guesses other words as the table does. Its words come last, most frequent first.
    """

    def projected(vectors: np.ndarray) -> np.ndarray:
        return vectors if axes is None else vectors.astype(np.float32) @ axes

    if isinstance(table, TransformerEmbeddings) and words is None and pieces:
        return TransformerEmbeddings(projected(table.vectors), table._tokenizer, "the table")
    others = np.flatnonzero(~table._is_word) if pieces and words is None else np.empty(0, int)
    if words is None:
        places = np.r_[others, table._word_places]
        keys, vectors = [table.keys[place] for place in places], table.vectors[places]
    else:
        given = {table._as_joined_key(word): table._own_place(word) for word in words}
        owners = {table.keys[p] if p is not None else word: p for word, p in given.items()}
        places = np.array([-1 if place is None else place for place in owners.values()])
        order = np.argsort(-np.r_[table._frequencies, 0][places], kind="stable")
        keys, places = np.array(list(owners), object)[order].tolist(), places[order]
        vectors = table.embed(keys)
    if isinstance(table, FastTextEmbeddings):
        ngrams = replace(table._ngrams, vectors=projected(table._ngrams.vectors))
        small: Embeddings = FastTextEmbeddings(keys, projected(vectors), ngrams)
    else:
        spelling, families = table._spelling, table._stored_families
        spelling = spelling and replace(spelling, vectors=projected(spelling.rows(slice(None))))
        families = families and replace(families, offsets=projected(families.offsets))
        lookup = None if isinstance(table, TransformerEmbeddings) else table._lookup
        small = Embeddings(keys, projected(vectors), lookup, spelling, families)
    small._word_places = np.arange(len(others), len(keys))
    small._frequencies = np.r_[table._frequencies, 1][places]
    small._strips_markup, small._origin = table._strips_markup, dict(table._origin)
    return small._with_counts(None if table._counts is None else np.r_[table._counts, 0][places])


def write_compact(table: Embeddings, out: PathLike, overwrite: bool) -> None:
    with Output(out, overwrite, folder=True) as output:
        if (output.path / MODEL_MANIFEST).exists():
            raise SatweedieError(f"{output.path}: holds a full model; choose another output")
        output.begin(Job("export"))
        write_lookups(table, output.staging, quantised=True)
        manifest = {"format_version": FORMAT_VERSION, "made_by": __version__}
        write_text(output.staging / COMPACT_MANIFEST, json.dumps(manifest) + "\n")
        summary = (
            f"Vectors of {table.dim} dimensions for {len(table._word_places):,} words or items, "
            "rounded to a few bits. It serves look-ups alone, which need only numpy, tokenizers, "
            "safetensors and regex beside satweedie."
        )
        write_card(output.staging, "A compact model", summary, table._origin, LOOKING_UP)
        spare_an_edited_card(output.staging, output.path)
        output.publish_folder(last=COMPACT_MANIFEST)


def read_compact(folder: Path) -> Embeddings:
    read_folder_manifest(folder / COMPACT_MANIFEST, FORMAT_VERSION, "not a compact model")
    return read_lookups(folder)
