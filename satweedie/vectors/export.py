"""Vector files for gensim and other tools."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import new_file
from satweedie.vectors.arithmetic import unit
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.fasttext_models import write_fasttext
from satweedie.vectors.formats.projector import write_projector
from satweedie.vectors.formats.word2vec import write_word2vec
from satweedie.vectors.lookup import Composition
from satweedie.vectors.queries import listed
from satweedie.vectors.sentences import zipf_frequencies

log = logging.getLogger(__name__)

Format = Literal[
    "word2vec-binary", "word2vec-text", "glove", "gensim", "fasttext", "projector", "compact"
]
_FORMAT_BY_SUFFIX: dict[str, Format] = {".bin": "word2vec-binary", ".kv": "gensim"}
# Rarer words are mostly names, which would take the axes from the words that people compare.
_WORDS_FOR_AXES = 20_000
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_READS_ONLY_UNCOMPRESSED = {"fasttext": "fastText", "projector": "the projector"}
_NO_WORDS = "the model holds pieces but no words; train it again with a lower --word-min-count"
_USE_PROJECTOR = "for numbers between tabs, as TensorBoard reads them, pass --format projector"
_USE_PYTHON = "for an array, save the `vectors` of satweedie.load(MODEL) from Python"
# Names that promise another format than the word2vec text which they get.
_REMEDY_BY_SUFFIX = {
    **dict.fromkeys((".tsv", ".csv", ".tab", ".xlsx"), _USE_PROJECTOR),
    **dict.fromkeys((".npy", ".npz", ".pt", ".pth", ".safetensors", ".h5"), _USE_PYTHON),
    **dict.fromkeys((".json", ".jsonl", ".parquet", ".pkl", ".pickle"), _USE_PYTHON),
}


def export_vectors(
    embeddings: Embeddings,
    out: PathLike,
    format: Format | None = None,
    *,
    words: Iterable[str] | None = None,
    compose: Composition = "mean",
    pieces: bool = True,
    dim: int | None = None,
    overwrite: bool = False,
) -> int:
    """Write the vectors and return how many. `Embeddings.export` explains the arguments."""
    out = Path(out).expanduser()
    format = _chosen_format(out, format)
    if format == "compact":
        return _export_compact(embeddings, out, words, pieces, dim, overwrite)
    if words is None:
        pieces = pieces and format != "fasttext"
        keys, vectors, frequencies = embeddings._entries(pieces)
        counts = frequencies if format == "fasttext" else embeddings._counts_of_entries(pieces)
    else:
        keys = _usable_words(embeddings, words)
        vectors, counts = embeddings.embed(keys, compose), None
        if format == "gensim" and embeddings._counts is not None:
            counts = np.array([embeddings.frequency(key) for key in keys])
    if not keys:
        raise SatweedieError(_NO_WORDS)
    if dim is not None:
        # Not from `words`, so that files of different words share their axes.
        common = embeddings._word_places[:_WORDS_FOR_AXES]
        axes = _principal_axes(embeddings.vectors[common] if len(common) else vectors, dim)
        vectors = vectors @ axes if dim < len(axes) else vectors
    if format == "projector":
        _require_finite(vectors)
        # It splits lines at tabs and skips blank ones, which would shift every later label.
        write_projector(out, _without_spaces(keys, r"[^\S ]+|^[ \ufeff]+$"), vectors, overwrite)
    else:
        with new_file(out, overwrite) as temporary:
            write_vectors(temporary, keys, vectors, format, counts)
    return len(keys)


def _export_compact(
    embeddings: Embeddings,
    out: Path,
    words: Iterable[str] | None,
    pieces: bool,
    dim: int | None,
    overwrite: bool,
) -> int:
    from satweedie.vectors.compact import reduced, write_compact

    _require_finite(embeddings.vectors)
    if not len(common := embeddings._word_places[:_WORDS_FOR_AXES]):
        raise SatweedieError(_NO_WORDS)
    axes = (
        None
        if dim in (None, embeddings.dim)
        else _principal_axes(embeddings.vectors[common], dim or 0)
    )
    small = reduced(
        embeddings, None if words is None else _usable_words(embeddings, words), pieces, axes
    )
    write_compact(small, out, overwrite)
    return len(small)


def _chosen_format(out: Path, format: Format | None) -> Format:
    inner = out.with_suffix("") if out.suffix in _COMPRESSED else out
    if not format and (remedy := _REMEDY_BY_SUFFIX.get(inner.suffix.lower())):
        log.warning("%s: the format is word2vec text, not %s; %s", out, inner.suffix, remedy)
    format = format or _FORMAT_BY_SUFFIX.get(inner.suffix, "word2vec-text")
    if format not in get_args(Format):
        raise SatweedieError(
            f"format is {quoted(format)}; use one of {', '.join(get_args(Format))}"
        )
    if inner != out and (reader := _READS_ONLY_UNCOMPRESSED.get(format)):
        raise SatweedieError(f"{out}: {reader} cannot open a compressed file; drop {out.suffix}")
    return format


def write_vectors(
    path: Path,
    keys: Sequence[str],
    vectors: np.ndarray,
    format: Format,
    counts: np.ndarray | None = None,
) -> None:
    """Write one vector file, in any format but the projector's. Its suffix may compress it."""
    import smart_open

    _require_finite(vectors)
    with smart_open.open(path, "wb") as file:
        if format == "gensim":
            Embeddings(keys, vectors)._with_counts(counts).keyed_vectors().save(file)
        elif format == "fasttext":
            frequencies = zipf_frequencies(len(keys)) if counts is None else counts
            write_fasttext(file, _without_spaces(keys, r"[\s\0]+"), vectors, frequencies)
        else:
            write_word2vec(file, _without_spaces(keys), vectors, format)


def _require_finite(vectors: np.ndarray) -> None:
    if not np.isfinite(vectors).all():
        raise SatweedieError("some vectors are not finite (NaN or infinity), so none were written")


def _usable_words(embeddings: Embeddings, words: Iterable[str]) -> list[str]:
    given = [kept for word in listed(words) if word is not None and (kept := str(word).strip())]
    distinct = list(dict.fromkeys(given))
    known = [w for w, covered in zip(distinct, embeddings.covers(distinct), strict=True) if covered]
    if not known:
        raise SatweedieError(f"none of the {len(given):,} words has a vector, or can be guessed")
    if len(known) < len(given):
        repeats, unknown = len(given) - len(distinct), len(distinct) - len(known)
        log.warning(
            "left out %d repeated words and %d whose vectors cannot be guessed", repeats, unknown
        )
    if guessed := [word for word in known if word not in embeddings]:
        log.warning(
            "%d of the words, such as %s, got a guess, since they have no vector of their own",
            len(guessed),
            quoted(guessed[0]),
        )
    return known


def _without_spaces(keys: Sequence[str], ends: str = r"\s+") -> list[str]:
    """Return the keys with "_" for whatever `ends` matches, keeping them distinct.

    Vector files end a key at white space.
    """
    written, spaces = list(keys), re.compile(ends)
    if all(keys) and not re.search(r"[\s\0\ufeff]", "".join(keys)):
        return written
    taken, changed = set(keys), 0
    for place, key in enumerate(keys):
        if not key or spaces.search(key):
            key = spaces.sub("_", key)
            while key in taken or not key:
                key += "_"
            written[place] = key
            taken.add(key)
            changed += 1
    if changed:
        log.warning('changed white space to "_" in %d keys, since the format allows none', changed)
    return written


def _principal_axes(vectors: np.ndarray, dim: int) -> np.ndarray:
    """Return the vectors' principal axes, with shape (width, dim), orthonormal and strongest first.

    Cutting to them keeps the most of the cosines. Each vector counts alike, however long, and
    they are not centred.
    """
    width = vectors.shape[1]
    if not (isinstance(dim, int | np.integer) and 1 <= dim <= width):
        raise SatweedieError(
            f"dim is {quoted(dim)}, but the vectors have {width} dimensions; use 1 to {width}"
        )
    directions = unit(vectors.astype(float))
    axes = np.linalg.eigh(directions.T @ directions)[1][:, ::-1][:, :dim]
    # An axis's sign is arbitrary, and must not differ between machines.
    signs = np.sign(axes[np.abs(axes).argmax(0), np.arange(dim)])
    return (axes * signs).astype(np.float32)
