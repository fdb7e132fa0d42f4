"""An encoder's folder, which is also a static model of model2vec and of sentence-transformers."""

import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from tokenizers import Tokenizer

from satweedie.errors import SatweedieError, first_line
from satweedie.files.atomic import atomic_write, write_text
from satweedie.jobs.outputs import read_folder_manifest
from satweedie.tasks.encoding.static import StaticEmbedding
from satweedie.vectors.array_files import open_arrays, save_arrays
from satweedie.vectors.formats.transformer_files import is_static_model, read_transformer
from satweedie.vectors.loading import as_transformer
from satweedie.vectors.model_cards import as_code, write_card
from satweedie.version import __version__

FORMAT_VERSION = 1
MANIFEST = "encoder.json"
_ARRAYS, _TOKENIZER, _TABLE = "model.safetensors", "tokenizer.json", "embeddings"
ENCODER_FILES = MANIFEST, _ARRAYS, _TOKENIZER
_MODULES = [
    {
        "idx": number,
        "name": str(number),
        "path": path,
        "type": f"sentence_transformers.models.{kind}",
    }
    for number, (path, kind) in enumerate([(".", "StaticEmbedding"), ("1_Normalize", "Normalize")])
]
_USAGE = """\
from model2vec import StaticModel
vectors = StaticModel.from_pretrained("FOLDER").encode(["A first text.", "Another."])

from sentence_transformers import SentenceTransformer
vectors = SentenceTransformer("FOLDER").encode(["A first text.", "Another."])

import satweedie
vectors = satweedie.TextEncoder.load("FOLDER").transform(["A first text.", "Another."])"""


def write_encoder(folder: Path, embedding: StaticEmbedding, about: dict[str, Any]) -> None:
    """Write an encoder's files. `about` says what it was made from."""
    (height, dim), tokenizer = embedding.table.shape, embedding.tokenizer.to_str()
    with atomic_write(folder / _ARRAYS) as temporary:
        save_arrays({_TABLE: embedding.table}, temporary)
    write_text(folder / _TOKENIZER, tokenizer)
    # By default model2vec would read only a text's first 512 tokens.
    config = {"model_type": "model2vec", "hidden_dim": dim, "normalize": True, "max_length": None}
    manifest = {"format_version": FORMAT_VERSION, "made_by": __version__} | about
    manifest["tokenizer_checksum"] = zlib.crc32(tokenizer.encode())
    labels = f" and their {about['classes']:,} labels" if about["classes"] else ""
    write_card(
        folder,
        "A text encoder",
        f"It turns a text into {dim} numbers, for searching, classifying and clustering: the "
        f"normalised mean of its tokens' rows, among {height:,}. It ignores the order of words, "
        "and serves texts like those that it was tuned to.",
        {
            "Tuned to": f"{about['texts']:,} texts{labels}",
            "Started from": as_code(about["vectors"]),
        },
        _USAGE,
        library="model2vec",
        tags=["sentence-transformers", "static-embeddings"],
    )
    for name, content in (
        ("config.json", config),
        ("modules.json", _MODULES),
        (MANIFEST, manifest),
    ):
        write_text(folder / name, json.dumps(content, indent=1) + "\n")


def open_static_embedding(name: str) -> StaticEmbedding | None:
    """Open one of our encoders, or anyone's static model. Return None for other vectors."""
    if ((folder := Path(name).expanduser()) / MANIFEST).exists():
        return read_encoder(folder)[0]
    if not ((source := as_transformer(name)) and is_static_model(source)):
        return None
    table, tokenizer = read_transformer(source)
    return StaticEmbedding(tokenizer, table, is_ours=False)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read an encoder folder's encoder.json, and check its format version."""
    if_absent = f"not an encoder: it has no {MANIFEST}; `satweedie train-encoder` makes one"
    return read_folder_manifest(folder / MANIFEST, FORMAT_VERSION, if_absent)


def read_encoder(folder: Path) -> tuple[StaticEmbedding, dict[str, Any]]:
    """Return an encoder's embedding, and what `write_encoder` was told about it."""
    manifest = read_manifest(folder)
    try:
        about = {key: manifest[key] for key in ("vectors", "seed")}
        about |= {key: int(manifest[key]) for key in ("texts", "classes")}
        content = (folder / _TOKENIZER).read_bytes()
        if zlib.crc32(content) != manifest["tokenizer_checksum"]:
            raise ValueError(f"{_TOKENIZER} fails its checksum")
        tokenizer, table = Tokenizer.from_buffer(content), open_arrays(folder / _ARRAYS, ())[_TABLE]
        if (table.dtype, table.ndim, len(table)) != (np.float32, 2, tokenizer.get_vocab_size()):
            raise ValueError("its files do not belong together")
    except Exception as error:  # `tokenizers` raises the base class.
        raise SatweedieError(f"{folder}: the encoder is damaged ({first_line(error)})") from error
    return StaticEmbedding(tokenizer, table, is_ours=True), about
