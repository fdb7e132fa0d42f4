"""Reading a transformer's input embeddings, or a static model's table. No code of theirs is run."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
from tokenizers import Tokenizer

from satweedie.errors import SatweedieError, first_line
from satweedie.files.decoding import InputFile
from satweedie.files.json_text import parse_json_object
from satweedie.files.limits import (
    MAX_DIMENSION,
    MAX_TOKENIZER_CHARACTERS,
    MAX_VOCABULARY,
    require_memory,
)
from satweedie.tokens.tokenizer_files import any_tokenizer
from satweedie.vectors.formats.model_files import CONFIGS, FolderFiles, HubFiles, UnmarkedModelError

_WEIGHTS = "model.safetensors", "pytorch_model.bin"
# sentence-transformers may keep its first module in a folder of its own.
_FOLDERS = "", "0_StaticEmbedding/", "0_Transformer/"
_VOCABULARIES = "tokenizer.json", "vocab.txt", "merges.txt"
_BESIDE_THEM = "vocab.json", "tokenizer_config.json", "added_tokens.json", "special_tokens_map.json"
# The names that architectures give their input embeddings: the sure ones, then the vaguer.
_TABLE_NAMES = (
    r"word_embeddings?|wte|embed_tokens|shared|tok_embeddings|embed_in|token_embedding",
    r"tokens_embed|embeddings?|embed|emb",
)
# Other tables that may have as many rows.
_NO_INPUTS = re.compile(r"head|pred|out|proj|decoder|cls|pos|wpe")
# model2vec's name for its table, and sentence-transformers'.
_STATIC_TABLES = "embeddings", "embedding.weight"


class _Tensors(NamedTuple):
    """A file of weights: each tensor's shape, and a function that reads one by its name."""

    shapes: dict[str, tuple[int, ...]]
    read: Callable[[str], np.ndarray]


def is_transformer_folder(folder: Path) -> bool:
    """Tell whether transformers, sentence-transformers or model2vec saved this folder."""
    return any((folder / name).is_file() for name in (*CONFIGS, *_WEIGHTS))


def is_static_model(source: str | Path) -> bool:
    """Tell whether `hf:NAME` or a folder holds a static model, and not a transformer."""
    try:
        files = FolderFiles(source) if isinstance(source, Path) else HubFiles(source)
    except UnmarkedModelError:
        return False
    _, path = _find_weights(files)
    with _naming_damage(path, source):
        return any(name in _open_tensors(path).shapes for name in _STATIC_TABLES)


def read_transformer(source: str | Path) -> tuple[np.ndarray, Tokenizer]:
    """Return the table of `hf:NAME` or a folder, with a row for each piece, and its tokenizer."""
    files = FolderFiles(source) if isinstance(source, Path) else HubFiles(source)
    folder, path = _find_weights(files)
    with _naming_damage(path, source):
        tensors = _open_tensors(path)
    found = {name: files.find(folder + name) for name in (*_VOCABULARIES, *_BESIDE_THEM)}
    if not any(found[name] for name in _VOCABULARIES):
        files.require_network()
    static = next((name for name in _STATIC_TABLES if name in tensors.shapes), None)
    tokenizer = any_tokenizer(path.parent, source, is_static=bool(static))
    pieces = sum(n < MAX_VOCABULARY for n in tokenizer.get_vocab(with_added_tokens=False).values())
    name = static or _name_of_the_table(tensors, pieces, files.find(folder + CONFIGS[0]), source)
    with _naming_damage(path, source):
        table = tensors.read(name)
        # model2vec's integers share one scale, so they keep the directions. Others' do not.
        if table.dtype.kind != "f" and not (static and table.dtype == np.int8):
            raise SatweedieError(
                f"{source}: its embeddings are quantised to {table.dtype}; use the full model"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            table = table.astype(np.float32, copy=False)
            table = _row_for_each_piece(table, tensors, source) if static else table
    if table.ndim != 2 or not 0 < table.shape[1] <= MAX_DIMENSION or not np.isfinite(table).all():
        raise SatweedieError(f"{source}: its input embeddings are not a table of finite numbers")
    if pieces > len(table):
        raise SatweedieError(
            f"{source}: has {pieces:,} pieces, but {len(table):,} input embeddings"
        )
    return table, tokenizer


def _find_weights(files: FolderFiles | HubFiles) -> tuple[str, Path]:
    """Return the model's own folder among the files, and the weights that hold its table."""
    for folder in _FOLDERS:
        for name in _WEIGHTS:
            if path := files.find(folder + name) or _shard_with_the_table(files, folder, name):
                return folder, path
    files.require_network()
    raise SatweedieError(f"{files.source}: found neither {' nor '.join(_WEIGHTS)}")


def _shard_with_the_table(files: FolderFiles | HubFiles, folder: str, weights: str) -> Path | None:
    if not (index := files.find(f"{folder}{weights}.index.json")):
        return None
    shards, name = _json(index).get("weight_map"), ""
    if isinstance(shards, dict) and shards:
        # A table of unknown name is looked for in the first shard, since it is the first layer.
        named = _named_as_tables(shards)
        name = str(shards[named[0]]) if named else min(map(str, shards.values()))
    # A stranger's index may not lead out of its folder.
    if not (name == Path(name).name and (shard := files.find(folder + name))):
        files.require_network()
        raise SatweedieError(f"{files.source}: the shard that {index.name} names is missing")
    return shard


def _named_as_tables(names: Collection[str]) -> list[str]:
    """Return the names that input embeddings have, likeliest first: an encoder's, if any."""
    ordered = sorted(names, key=lambda name: ("decoder" in name, len(name), name))
    patterns = (re.compile(rf"(.+\.)?({own})\.weight") for own in _TABLE_NAMES)
    return [name for pattern in patterns for name in ordered if pattern.fullmatch(name)]


def _name_of_the_table(tensors: _Tensors, pieces: int, config: Path | None, source: object) -> str:
    """Return the name of the input embeddings, which have a row for each of the `pieces`."""
    heights = {name: shape[0] for name, shape in tensors.shapes.items() if len(shape) == 2}
    named = _named_as_tables(heights)
    if tall := [name for name in named if heights[name] >= pieces]:
        return tall[0]
    # A table may be padded with spare rows.
    sizes = pieces, config and _json(config).get("vocab_size")
    fitting = [name for name in heights if heights[name] in sizes and not _NO_INPUTS.search(name)]
    if len(fitting) == 1 or named:
        return fitting[0] if len(fitting) == 1 else named[0]
    cause = "several of" if fitting else "none of"
    raise SatweedieError(
        f"{source}: {cause} its {len(tensors.shapes):,} tensors could be the input embeddings, "
        f"with a row for each of its {pieces:,} pieces; save that table as word2vec text"
    )


def _row_for_each_piece(table: np.ndarray, tensors: _Tensors, source: object) -> np.ndarray:
    """Expand model2vec's table, where pieces may share rows and have weights of their own."""
    if "mapping" in tensors.shapes:
        rows = tensors.read("mapping")
        if rows.ndim != 1 or rows.min() < 0 or rows.max() >= len(table):
            raise ValueError("its mapping leads outside its table")
        require_memory(len(rows) * table[0].nbytes, f"reading {source}", "use a smaller model")
        table = table[rows]
    if "weights" in tensors.shapes:
        if tensors.shapes["weights"] != (len(table),):
            raise ValueError("it lacks a weight for each piece")
        table = table * tensors.read("weights").astype(np.float32)[:, None]
    return table


@contextmanager
def _naming_damage(path: Path, source: object) -> Iterator[None]:
    try:
        yield
    except (SatweedieError, OSError):
        raise
    except Exception as error:  # Each format has errors of its own.
        raise SatweedieError(
            f"{source}: {path.name} is damaged, or holds more than tensors ({first_line(error)})"
        ) from error


def _open_tensors(path: Path) -> _Tensors:
    return _open_safetensors(path) if path.suffix == ".safetensors" else _open_torch(path)


def _open_safetensors(path: Path) -> _Tensors:
    with safetensors.safe_open(path, "numpy") as file:
        names = file.keys()
        shapes = {name: tuple(file.get_slice(name).get_shape()) for name in names}
        kinds = {name: file.get_slice(name).get_dtype() for name in names}

    def read(name: str) -> np.ndarray:
        if kinds[name].startswith("F8"):
            raise SatweedieError(
                f"{path}: its embeddings are quantised to {kinds[name]}; use the full model"
            )
        # NumPy has no bfloat16.
        needs_torch = kinds[name] == "BF16"
        with safetensors.safe_open(path, "pt" if needs_torch else "numpy") as file:
            tensor = file.get_tensor(name)
            return np.asarray(tensor.float() if needs_torch else tensor)

    return _Tensors(shapes, read)


def _open_torch(path: Path) -> _Tensors:
    import zipfile

    import torch

    # Only the newer of its two formats can be left on disk.
    saved = torch.load(path, "cpu", weights_only=True, mmap=zipfile.is_zipfile(path))

    def read(name: str) -> np.ndarray:
        tensor = saved[name].detach()
        return np.array((tensor.float() if tensor.is_floating_point() else tensor).numpy())

    shapes = {name: tuple(own.shape) for name, own in saved.items() if torch.is_tensor(own)}
    return _Tensors(shapes, read)


def _json(path: Path) -> dict[str, Any]:
    return parse_json_object(InputFile(path).text(MAX_TOKENIZER_CHARACTERS), path)
