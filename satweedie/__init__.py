"""Word and item vectors by the shared parameter alternating Tweedie model."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from satweedie.counts.counts import Counts, open_counts
    from satweedie.counts.merging import merge
    from satweedie.errors import SatweedieError
    from satweedie.matrices.files import read_matrix
    from satweedie.pipeline.functions import count, factorize, fit_counts, train
    from satweedie.pipeline.token_text import tokenize
    from satweedie.tweedie.sampling import sample_tweedie
    from satweedie.vectors.embeddings import Embeddings
    from satweedie.vectors.loading import load, load_vectors
    from satweedie.vectors.model import Model

__version__ = "0.1.0"

# Imported on first use, so that `--help` and look-ups start quickly.
_MODULES = {
    "Counts": "counts.counts",
    "Embeddings": "vectors.embeddings",
    "Model": "vectors.model",
    "SatweedieError": "errors",
    "count": "pipeline.functions",
    "factorize": "pipeline.functions",
    "fit_counts": "pipeline.functions",
    "load": "vectors.loading",
    "load_vectors": "vectors.loading",
    "merge": "counts.merging",
    "open_counts": "counts.counts",
    "read_matrix": "matrices.files",
    "sample_tweedie": "tweedie.sampling",
    "tokenize": "pipeline.token_text",
    "train": "pipeline.functions",
}
__all__ = [
    "Counts",
    "Embeddings",
    "Model",
    "SatweedieError",
    "count",
    "factorize",
    "fit_counts",
    "load",
    "load_vectors",
    "merge",
    "open_counts",
    "read_matrix",
    "sample_tweedie",
    "tokenize",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'satweedie' has no attribute {name!r}")
    return getattr(import_module(f"satweedie.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
