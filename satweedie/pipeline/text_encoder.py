"""`TextEncoder`: the text encoder as a scikit-learn transformer."""

import logging
import tempfile
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import PathLike
from satweedie.files.limits import MAX_DIMENSION
from satweedie.files.missing import is_missing
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job
from satweedie.runtime.interpreter import release_freed_memory
from satweedie.runtime.progress import Progress
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.settings.file_names import name_of
from satweedie.tasks.encoding.folder import ENCODER_FILES, MANIFEST, read_encoder, write_encoder
from satweedie.tasks.encoding.passages import Sample
from satweedie.tasks.encoding.static import StaticEmbedding
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.hub_folders import folder_of
from satweedie.vectors.loading import load_vectors
from satweedie.vectors.model_cards import spare_an_edited_card
from satweedie.vectors.queries import listed, table_error

log = logging.getLogger(__name__)

RANDOM = "random"
_FEWEST_CHARACTERS_FOR_VECTORS = 100_000
_MEGABYTES_FOR_VECTORS = 1200


class TextEncoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A scikit-learn transformer that turns each text into a unit vector of `dim` numbers.

    It stands where a `TfidfVectorizer` would. `fit` tunes a table of token vectors to the texts,
    and a text's vector is the normalised mean of its tokens' rows.

    `vectors` are the word vectors to start from: whatever `load_vectors` opens or returns, None to
    train them on the texts, or "random" to do without. The same `random_state` gives the same
    table. `progress` is as for `train`.
    """

    embedding_: StaticEmbedding
    about_: dict[str, Any]

    def __init__(
        self,
        vectors: PathLike | Embeddings | None = None,
        dim: int = 256,
        *,
        random_state: int | np.random.RandomState | None = 0,
        progress: ShownProgress = None,
    ) -> None:
        self.vectors, self.dim = vectors, dim
        self.random_state, self.progress = random_state, progress

    def fit(self, X: Iterable[str], y: Any = None) -> Self:
        """Tune the table to the texts `X`, which are read once, and to their classes `y` if given.

        A class of None or NaN marks a text without a label. Scores and several labels for each text
        are ignored.
        """
        return self._fit(_texts_of(X), y, scratch=None)

    def transform(self, X: Iterable[str]) -> np.ndarray:
        """Return a unit vector for each text, or zeros for None, NaN or one without any words."""
        check_is_fitted(self)
        return self.embedding_.encode(_texts_of(X))

    def fit_transform(self, X: Iterable[str], y: Any = None) -> np.ndarray:
        """Fit to the texts, and return their vectors."""
        texts = list(_texts_of(X)) if isinstance(X, Iterator) else X
        return self.fit(texts, y).embedding_.encode(_texts_of(texts))

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Write a folder that model2vec and sentence-transformers load too."""
        check_is_fitted(self)
        with Output(out, overwrite, folder=True) as output:
            output.begin(Job("save"))
            self._publish(output, {})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a folder that `save` or `satweedie train-encoder` wrote, or `hf:NAME`."""
        embedding, about = read_encoder(folder_of(path, ENCODER_FILES))
        encoder = cls(dim=embedding.table.shape[1], random_state=about["seed"])
        encoder.embedding_, encoder.about_ = embedding, about
        return encoder

    def _fit(self, texts: Iterable[str], labels: Any, scratch: Path | None) -> Self:
        from satweedie.tasks.encoding.fitting import fit_embedding

        dim, seed = self.dim, self.random_state
        if not (isinstance(dim, Integral) and 2 <= dim <= MAX_DIMENSION):
            raise SatweedieError(f"dim is {quoted(dim)}; give a number from 2 to {MAX_DIMENSION:,}")
        drawn = check_random_state(seed).randint(2**31)
        seed = int(seed) if isinstance(seed, Integral) else drawn
        (vectors, source), classes = self._given_vectors(), _classes_of(labels)
        with shown(self.progress) as report, tempfile.TemporaryDirectory(dir=scratch) as folder:
            sample = Sample.of(texts, seed)
            if classes is not None and len(classes) != sample.texts:
                raise SatweedieError(
                    f"there are {sample.texts:,} texts, but {len(classes):,} labels"
                )
            if not sample.is_whole:
                log.info("Tuning on %s passages drawn from all the text", f"{len(sample.owners):,}")
            if self.vectors is None:
                vectors = _trained_vectors(sample, Path(folder), seed, report)
                source = "word vectors of the same texts" if vectors else RANDOM
            self.embedding_ = fit_embedding(sample, classes, vectors, int(dim), seed, report)
            # Windows cannot remove the files of a model that is open.
            del vectors
        counted = 0 if classes is None else int(classes.max()) + 1
        self.about_ = {"texts": sample.texts, "classes": counted, "vectors": source, "seed": seed}
        return self

    def _given_vectors(self) -> tuple[Embeddings | None, str]:
        if isinstance(self.vectors, Embeddings):
            return self.vectors, f"a table of {len(self.vectors):,} keys"
        if self.vectors in (None, RANDOM):
            return None, RANDOM
        return load_vectors(self.vectors), name_of(str(self.vectors))

    def _publish(self, output: Output, more: dict[str, Any]) -> None:
        write_encoder(output.staging, self.embedding_, self.about_ | more)
        spare_an_edited_card(output.staging, output.path)
        output.publish_folder(last=MANIFEST)

    @property
    def _n_features_out(self) -> int:
        return int(self.embedding_.table.shape[1])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string, tags.input_tags.two_d_array = True, False
        tags.transformer_tags.preserves_dtype = []
        return tags


def _texts_of(given: Any) -> Iterator[str]:
    """Iterate over a caller's texts, with "" for a missing one. A table of one column serves."""
    if isinstance(given, str | bytes | Path) or not isinstance(given, Iterable):
        raise SatweedieError(
            f"expected an iterable of texts, but got {quoted(given)}; pass a list, or an open file"
        )
    if getattr(given, "shape", ())[1:] == (1,):
        given = np.asarray(given, object).ravel()
    elif isinstance(given, dict):
        raise table_error(list(given))
    elif any(hasattr(type(given), name) for name in ("columns", "column_names", "to_pylist")):
        given = listed(given)
    return (text if type(text) is str else _as_text(text) for text in given)


def _as_text(item: Any) -> str:
    if is_missing(item):
        return ""
    if isinstance(item, bytes):
        return item.decode("utf-8", "replace")
    if isinstance(item, str | Real):
        return str(item)
    if isinstance(item, list | tuple) and all(isinstance(token, str) for token in item):
        return " ".join(item)
    raise SatweedieError(f"expected a text, but got {quoted(item)}")


def _classes_of(labels: Any) -> np.ndarray | None:
    """Number each text's class, with -1 for none. Return None if the labels are no classes."""
    if labels is None:
        return None
    shape = getattr(labels, "shape", ())
    given = listed(np.asarray(labels, object).ravel() if shape[1:] == (1,) else labels)
    present = [label for label in given if label is not None]
    are_plain = shape[1:] in ((), (1,)) and all(
        isinstance(label, str | np.bool_) or (isinstance(label, Real) and float(label).is_integer())
        for label in present
    )
    distinct = dict.fromkeys(present if are_plain else ())
    if not 2 <= len(distinct) <= max(len(present) // 2, 2):
        log.info("The labels are not a few classes, one for each text, so the encoder ignores them")
        return None
    numbers = {label: number for number, label in enumerate(distinct)}
    return np.array([numbers.get(label, -1) for label in given])


def _trained_vectors(
    sample: Sample, folder: Path, seed: int, progress: Progress
) -> Embeddings | None:
    """Train word vectors on the sample, or return None if it is too small to teach any."""
    from satweedie.corpus.objects import Records
    from satweedie.pipeline.functions import train

    if sum(map(len, sample.passages)) < _FEWEST_CHARACTERS_FOR_VECTORS:
        return None
    corpus: Any = Records(sample.passages, "the texts")
    options: dict[str, Any] = {"seed": seed, "memory": _MEGABYTES_FOR_VECTORS, "device": "cpu"}
    model = train(corpus, folder / "model", progress=progress, **options)
    release_freed_memory()
    return model
