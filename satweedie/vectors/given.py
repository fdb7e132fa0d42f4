"""Someone else's vectors, which a model of text is to extend."""

import hashlib
import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.files.limits import MAX_DIMENSION
from satweedie.tokens.shapes import keeps_capitals
from satweedie.vectors.formats.transformer_files import is_transformer_folder
from satweedie.vectors.loading import load, load_vectors
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import COMPACT_MANIFEST, MANIFEST, read_manifest

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GivenVectors:
    """The vectors to extend, in the order of their file: usually the most frequent word first."""

    name: str
    words: list[str]
    vectors: np.ndarray

    @property
    def dim(self) -> int:
        return int(self.vectors.shape[1])

    @cached_property
    def cased(self) -> bool | None:
        """Whether the words keep their capitals. None if no word has letters with a case."""
        return keeps_capitals(self.words)

    @cached_property
    def digest(self) -> str:
        hashed = hashlib.sha256("\0".join(self.words).encode(errors="surrogatepass"))
        hashed.update(self.vectors.data)
        return hashed.hexdigest()

    def require_case(self, cased: bool, remedy: str) -> None:
        """Raise an error unless the text and these words both keep capitals, or both drop them."""
        if self.cased not in (None, cased):
            own = "keep their capitals" if self.cased else "are in lower case"
            raise SatweedieError(f"{self.name}: its words {own}, so the text's must too; {remedy}")


def read_given(
    start_from: str | None, encoding: str | None, *, first_given: bool = False
) -> GivenVectors | None:
    """Read the vectors that `start_from` offers to extend.

    Returns None if there is nothing to start from, or if it is a model that extends nothing, which
    is refitted instead. With `first_given`, a model gives only the vectors that were given to it,
    as they were then.
    """
    if start_from is None:
        return None
    path = Path(start_from).expanduser()
    has_only_vectors = is_transformer_folder(path) or (path / COMPACT_MANIFEST).exists()
    if (path / MANIFEST).exists() or (path.is_dir() and not has_only_vectors):
        if not read_manifest(path).get("settings", {}).get("given_words"):
            return None
        return _within(load(path, side="row"), start_from, first_given)
    log.info("Reading %s", start_from)
    words, vectors, _ = load_vectors(start_from, encoding=encoding)._entries(pieces=False)
    if vectors.shape[1] > MAX_DIMENSION:
        raise SatweedieError(
            f"{start_from}: has {vectors.shape[1]:,} dimensions, and a model at most "
            f"{MAX_DIMENSION:,}"
        )
    return GivenVectors(start_from, words, np.ascontiguousarray(vectors))


def _within(model: Model, name: str, first_given: bool) -> GivenVectors:
    given = model._contents.given if first_given else None
    places = given.places if given else model._word_places
    vectors = model.vectors[places]
    if given:
        vectors[given.moved] = given.vectors
    return GivenVectors(name, [model.keys[place] for place in places], vectors)
