"""The ways of turning texts into vectors that are compared: ours, anyone's, and counting words."""

import importlib.util
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from safetensors.numpy import load_file
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.preprocessing import normalize
from tokenizers import Tokenizer

import satweedie
from evaluation.quality.ner.tables import EmbeddingSpec
from satweedie import SatweedieError
from satweedie.tasks.encoding.folder import open_static_embedding
from satweedie.tasks.encoding.static import StaticEmbedding

Encode = Callable[[list[str]], Any]
# As the encoder does, this takes each Chinese character for a word.
WORD = re.compile(r"[\u4e00-\u9fff]|[^\W\u4e00-\u9fff]+")
_OWN, _RANDOM, _WORDLLAMA = "own", "random", "wordllama"


class System(NamedTuple):
    """A way to turn texts into vectors. `fit(texts, labels or None)` returns its encoder."""

    name: str
    fit: Callable[[list[str], Any], Encode]
    uses_labels: bool = False
    is_baseline: bool = False


class Encoded(NamedTuple):
    """The unit rows of the texts that a system was fitted to and of new ones, and its times."""

    fitted: Any
    new: Any
    times: dict[str, float]

    @classmethod
    def by(cls, system: System, texts: list[str], labels: Any, new: list[str]) -> "Encoded":
        started = time.perf_counter()
        encode = system.fit(texts, labels)
        fitted_at = time.perf_counter()
        new_rows, rows = encode(new), encode(texts)
        speed = (len(texts) + len(new)) / (time.perf_counter() - fitted_at)
        times = {"fit_seconds": fitted_at - started, "texts_a_second": speed}
        return cls(normalize(rows), normalize(new_rows), times)


def systems_of(arguments: Sequence[str], dim: int, seed: int) -> list[System]:
    """Return the systems that the `--embedding` arguments stand for."""
    specs = EmbeddingSpec.parse_all(arguments or (_OWN, _RANDOM))
    return [system for spec in specs for system in _systems_for(spec, dim, seed)]


def _systems_for(spec: EmbeddingSpec, dim: int, seed: int) -> list[System]:
    def tuned(vectors: Any) -> System:
        def fit(texts: list[str], labels: Any) -> Encode:
            encoder = satweedie.TextEncoder(vectors, dim, random_state=seed)
            return encoder.fit(texts, labels).transform

        return System(f"{spec.name}, tuned", fit, uses_labels=True)

    def fixed(name: str, encode: Encode) -> System:
        return System(name, lambda texts, labels: encode)

    if spec.source in (_OWN, _RANDOM):
        return [tuned(None if spec.source == _OWN else _RANDOM)]
    if static := _wordllama() if spec.source == _WORDLLAMA else open_static_embedding(spec.source):
        return [fixed(spec.name, static.encode)]
    table = spec.open()
    return [
        tuned(table),
        fixed(f"{spec.name}, weighted mean", table.embed_sentences),
        fixed(f"{spec.name}, plain mean", partial(table.embed_sentences, weighted=False)),
    ]


def _wordllama() -> StaticEmbedding:
    """Open the table that the wordllama package carries. Its own loader asks the network."""
    if not ((package := importlib.util.find_spec(_WORDLLAMA)) and package.origin):
        raise SatweedieError("WordLlama is not installed; pip install wordllama")
    folder = Path(package.origin).parent
    [table] = load_file(folder / "weights" / "l2_supercat_256.safetensors").values()
    tokenizer = Tokenizer.from_file(
        str(folder / "tokenizers" / "l2_supercat_tokenizer_config.json")
    )
    return StaticEmbedding(tokenizer, table.astype(np.float32), is_ours=False)


def tf_idf(with_pairs: bool) -> System:
    def fit(texts: list[str], labels: Any) -> Encode:
        return _fitted_tf_idf(texts, with_pairs).transform

    return System("tf-idf" + " with pairs" * with_pairs, fit, is_baseline=True)


def lsa(dim: int, seed: int) -> System:
    def fit(texts: list[str], labels: Any) -> Encode:
        counter = _fitted_tf_idf(texts, with_pairs=False)
        rows = counter.transform(texts)
        analysis = TruncatedSVD(min(dim, *rows.shape), random_state=seed).fit(rows)
        return lambda new: analysis.transform(counter.transform(new))

    return System("LSA", fit, is_baseline=True)


def _fitted_tf_idf(texts: list[str], with_pairs: bool) -> TfidfVectorizer:
    if len({word for text in texts[:1000] for word in WORD.findall(text.lower())}) < 2:
        raise SatweedieError("the texts hold next to no words; see --text-field")
    pattern = WORD.pattern if any(re.search("[\u4e00-\u9fff]", t) for t in texts[:1000]) else r"\w+"
    lengths = 1, 1 + with_pairs
    return TfidfVectorizer(token_pattern=pattern, sublinear_tf=True, ngram_range=lengths).fit(texts)
