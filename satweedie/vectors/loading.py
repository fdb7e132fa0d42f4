"""Opening our models and anyone's vector files."""

from pathlib import Path

from satweedie.errors import SatweedieError
from satweedie.files.decoding import InputFile, PathLike
from satweedie.settings.choices import NEWEST_RULES
from satweedie.tokens.tokenizer_files import load_tokenizer
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.fasttext_models import FastTextEmbeddings
from satweedie.vectors.formats.model_files import HUB_PREFIX
from satweedie.vectors.formats.transformer_files import is_transformer_folder, read_transformer
from satweedie.vectors.formats.vector_files import read_vectors
from satweedie.vectors.lookup import Pieces
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import MANIFEST, read_model
from satweedie.vectors.transformer_embeddings import TransformerEmbeddings


def load(path: PathLike, *, side: str | None = None, whole_words: bool = True) -> Model:
    """Open a model folder. Without `whole_words`, every word is composed from its pieces."""
    return Model(read_model(Path(path).expanduser()), side, whole_words)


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
) -> Embeddings:
    """Open a model folder, any vector file, or a transformer's input embeddings.

    A transformer, or a static model of model2vec or sentence-transformers, is named as `hf:NAME` or
    by its folder. With `tokenizer`, a file's keys are pieces to compose.
    """
    name, path = str(path), Path(path).expanduser()
    if transformer := as_transformer(name):
        if tokenizer or side:
            raise SatweedieError(
                f"{name}: a transformer brings its own tokenizer and has one table of vectors; "
                "pass neither a tokenizer nor a side"
            )
        return TransformerEmbeddings(*read_transformer(transformer), name)
    if path.is_dir():
        if tokenizer:
            raise SatweedieError(f"{path}: a model folder brings its own tokenizer; pass none")
        return load(path, side=side, whole_words=whole_words)
    if side:
        raise SatweedieError(f"{path}: --side needs a model folder; a vector file has one table")
    keys, vectors, counts, ngrams = read_vectors(InputFile(path, encoding))
    if ngrams and not tokenizer:
        return FastTextEmbeddings(keys, vectors, ngrams)._with_counts(counts)
    lookup = Pieces(load_tokenizer(tokenizer), NEWEST_RULES) if tokenizer else None
    return Embeddings(keys, vectors, lookup)._with_counts(counts)
