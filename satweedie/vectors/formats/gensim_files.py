"""gensim's own files. They are pickles, so they are read without running what they name."""

import pickle
from typing import Any

import numpy as np

from satweedie.errors import SatweedieError, first_line
from satweedie.files.decoding import InputFile

_ARRAY_BUILDERS = {"_reconstruct", "_frombuffer", "ndarray", "dtype"}
_ARRAY_MODULES = {
    "numpy",
    *(f"numpy.{core}.{name}" for core in ("core", "_core") for name in ("multiarray", "numeric")),
}


class _Inert:
    """A harmless stand-in for every class and function other than numpy's array builders."""

    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        pass


class _DataUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        is_array = module in _ARRAY_MODULES and name in _ARRAY_BUILDERS
        if is_array or (module, name) == ("_codecs", "encode"):
            return super().find_class(module, name)
        return type("Inert", (_Inert,), {})


def read_gensim(file: InputFile) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    """Return the keys, their vectors, and their counts if the file has any."""
    try:
        with file.binary() as stream:
            state, prefix = _DataUnpickler(stream).load().state, str(file.path)
        if "wv" in state:
            state, prefix = state["wv"].state, f"{prefix}.wv"
        keys = [str(key) for key in state.get("index_to_key", state.get("index2word"))]
        if "vectors" not in state.get("__numpys", ()):
            vectors = state["vectors"]
        elif file.path.suffix in (".gz", ".bz2"):
            vectors = np.load(f"{prefix}.vectors.npz")["val"]
        else:
            vectors = np.load(f"{prefix}.vectors.npy")
        vectors = np.asarray(vectors, np.float32).reshape(len(keys), -1)
        return keys, vectors, _counts(state, len(keys))
    except (SatweedieError, FileNotFoundError):
        raise
    except Exception as error:  # A damaged pickle can fail in any way.
        raise SatweedieError(
            f"{file.path}: not gensim KeyedVectors or Word2Vec ({first_line(error)}); "
            "save the vectors with save_word2vec_format instead"
        ) from error


def _counts(state: dict[str, Any], size: int) -> np.ndarray | None:
    counts = np.asarray(state.get("expandos", {}).get("count", ()), np.int64)[:size]
    # For a file that it read without counts, gensim makes some up by counting down.
    is_made_up = np.array_equal(counts, np.arange(size, 0, -1))
    return counts if len(counts) == size and not is_made_up else None
