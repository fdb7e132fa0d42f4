"""Word and item vectors by the shared parameter alternating Tweedie model."""

from importlib import import_module
from typing import Any

from satweedie.version import __version__ as __version__

# Imported on first use, so that `--help` and look-ups start quickly. Editors read __init__.pyi.
_MODULES = {
    "Counts": "counts.counts",
    "Embeddings": "vectors.embeddings",
    "Model": "vectors.model",
    "SatweedieError": "errors",
    "Tagger": "tasks.tagging.tagger",
    "TextEncoder": "pipeline.text_encoder",
    "compare": "pipeline.comparing",
    "count": "pipeline.functions",
    "factorize": "pipeline.factorizing",
    "fit_counts": "pipeline.functions",
    "load": "vectors.loading",
    "load_tagger": "tasks.tagging.folder",
    "load_vectors": "vectors.loading",
    "merge": "counts.merging",
    "open_counts": "counts.counts",
    "read_matrix": "matrices.files",
    "sample_tweedie": "tweedie.density",
    "tokenize": "pipeline.token_text",
    "train": "pipeline.functions",
    "train_tagger": "pipeline.tagging",
    "update": "pipeline.training",
}
__all__ = [
    "Counts",
    "Embeddings",
    "Model",
    "SatweedieError",
    "Tagger",
    "TextEncoder",
    "compare",
    "count",
    "factorize",
    "fit_counts",
    "load",
    "load_tagger",
    "load_vectors",
    "merge",
    "open_counts",
    "read_matrix",
    "sample_tweedie",
    "tokenize",
    "train",
    "train_tagger",
    "update",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'satweedie' has no attribute {name!r}")
    return getattr(import_module(f"satweedie.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
