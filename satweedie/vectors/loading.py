"""Opening our models and anyone's vector files."""

from numbers import Integral
from pathlib import Path
from typing import cast

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile, PathLike
from satweedie.settings.choices import NEWEST_RULES
from satweedie.tokens.tokenizer_files import load_tokenizer
from satweedie.vectors.compact import COMPACT_FILES, read_compact, reduced
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.fasttext_models import FastTextEmbeddings
from satweedie.vectors.formats.model_files import HUB_PREFIX, UnmarkedModelError
from satweedie.vectors.formats.transformer_files import is_transformer_folder, read_transformer
from satweedie.vectors.formats.vector_files import read_vectors
from satweedie.vectors.hub_folders import folder_of
from satweedie.vectors.lookup import Pieces
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import COMPACT_MANIFEST, MANIFEST, MODEL_FILES, read_model
from satweedie.vectors.transformer_embeddings import TransformerEmbeddings


def load(path: PathLike, *, side: str | None = None, whole_words: bool = True) -> Model:
    """Open a model's folder, or `hf:NAME`. Without `whole_words`, words are composed from pieces.

    A compact model has only the members of `Embeddings`.
    """
    folder = folder_of(path, COMPACT_FILES, MODEL_FILES)
    if not (folder / COMPACT_MANIFEST).exists() or (folder / MANIFEST).exists():
        return Model(read_model(folder), side, whole_words)
    if side or not whole_words:
        raise SatweedieError(f"{path}: another side, or pieces alone, need the full model")
    return cast(Model, read_compact(folder))


def as_transformer(name: str) -> str | Path | None:
    """Return `hf:NAME` or the folder, if the name leads to a transformer or a static model."""
    path = Path(name).expanduser()
    if name.startswith(HUB_PREFIX) and not path.exists():
        return name
    return path if is_transformer_folder(path) and not (path / MANIFEST).exists() else None


def load_vectors(
    path: PathLike,
    *,
    tokenizer: PathLike | None = None,
    encoding: str | None = None,
    side: str | None = None,
    whole_words: bool = True,
    limit: int | None = None,
) -> Embeddings:
    """Open a model folder, any vector file, or a transformer's input embeddings.

    A transformer, or a static model of model2vec or sentence-transformers, is named as `hf:NAME` or
    by its folder. With `tokenizer`, a file's keys are pieces to compose. With `limit`, only so many
    are kept: a file's first rows, or a model's most frequent words.
    """
    if limit is not None and not (isinstance(limit, Integral) and limit > 0):
        raise SatweedieError(f"limit is {quoted(limit)}; give a positive whole number")
    table = _opened(str(path), tokenizer, encoding, side, whole_words, limit)
    if limit is None or len(table) <= limit:
        return table
    return reduced(table, [table.keys[place] for place in table._word_places[:limit]], False, None)


def _opened(
    name: str,
    tokenizer: PathLike | None,
    encoding: str | None,
    side: str | None,
    whole_words: bool,
    limit: int | None,
) -> Embeddings:
    path = Path(name).expanduser()
    if transformer := as_transformer(name):
        if tokenizer or side:
            raise SatweedieError(
                f"{name}: a transformer brings its own tokenizer and has one table of vectors; "
                "pass neither a tokenizer nor a side"
            )
        try:
            read = read_transformer(transformer)
        except UnmarkedModelError as error:
            try:
                path = folder_of(name, COMPACT_FILES, MODEL_FILES)
            except UnmarkedModelError:
                raise error from None
        else:
            return TransformerEmbeddings(*read, name)
    if path.is_dir():
        if tokenizer:
            raise SatweedieError(f"{path}: a model folder brings its own tokenizer; pass none")
        return load(path, side=side, whole_words=whole_words)
    if side:
        raise SatweedieError(f"{path}: --side needs a model folder; a vector file has one table")
    keys, vectors, counts, ngrams = read_vectors(InputFile(path, encoding), limit)
    if ngrams and not tokenizer:
        return FastTextEmbeddings(keys, vectors, ngrams)._with_counts(counts)
    lookup = Pieces(load_tokenizer(tokenizer), NEWEST_RULES) if tokenizer else None
    return Embeddings(keys, vectors, lookup)._with_counts(counts)
