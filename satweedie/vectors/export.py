"""Vector files for gensim and other tools."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from satweedie.errors import SatweedieError, quoted
from satweedie.files.atomic import atomic_write
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job
from satweedie.vectors.compose import Composition
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.fasttext_export import write_fasttext
from satweedie.vectors.formats import projector
from satweedie.vectors.formats.word2vec import write_word2vec
from satweedie.vectors.given_texts import listed
from satweedie.vectors.reduction import principal_axes
from satweedie.vectors.sentences import zipf_frequencies

log = logging.getLogger(__name__)

Format = Literal["word2vec-binary", "word2vec-text", "glove", "gensim", "fasttext", "projector"]
_FORMAT_BY_SUFFIX: dict[str, Format] = {".bin": "word2vec-binary", ".kv": "gensim"}
# Rarer words are mostly names, which would take the axes from the words that people compare.
_WORDS_FOR_AXES = 20_000
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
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
        raise SatweedieError("the model holds pieces but no words; lower --word-min-count")
    if dim is not None:
        # Not from `words`, so that files of different words share their axes.
        common = embeddings._word_places[:_WORDS_FOR_AXES]
        axes = principal_axes(embeddings.vectors[common] if len(common) else vectors, dim)
        vectors = vectors @ axes if dim < len(axes) else vectors
    if format == "projector":
        _export_for_projector(out, keys, vectors, overwrite)
        return len(keys)
    with Output(out, overwrite) as output:
        output.require_vacant()
        with output.publishing_file() as temporary:
            write_vectors(temporary, keys, vectors, format, counts)
    return len(keys)


def _chosen_format(out: Path, format: Format | None) -> Format:
    inner = out.with_suffix("") if out.suffix in _COMPRESSED else out
    if not format and (remedy := _REMEDY_BY_SUFFIX.get(inner.suffix.lower())):
        log.warning("%s: the format is word2vec text, not %s; %s", out, inner.suffix, remedy)
    format = format or _FORMAT_BY_SUFFIX.get(inner.suffix, "word2vec-text")
    if format not in get_args(Format):
        raise SatweedieError(
            f"format is {quoted(format)}; use one of {', '.join(get_args(Format))}"
        )
    if format == "fasttext" and inner != out:
        raise SatweedieError(f"{out}: fastText cannot open a compressed model; drop {out.suffix}")
    if format == "projector" and inner != out:
        raise SatweedieError(
            f"{out}: the projector cannot open compressed files; drop {out.suffix}"
        )
    return format


def _export_for_projector(
    out: Path, keys: Sequence[str], vectors: np.ndarray, overwrite: bool
) -> None:
    """Write the projector's files: a .tsv with its labels beside it, or a TensorBoard folder."""
    _require_finite(out, vectors)
    # The projector splits lines at tabs and skips blank ones, which would shift every later label.
    labels = _without_spaces(keys, r"[^\S ]+|^[ \ufeff]+$")
    if out.suffix.lower() == ".tsv":
        beside = out.with_name(f"{out.stem}.{projector.LABELS}")
        with Output(out, overwrite) as numbers, Output(beside, overwrite) as named:
            numbers.require_vacant()
            named.require_vacant()
            with numbers.publishing_file() as first, named.publishing_file() as second:
                projector.write_numbers(first, vectors)
                projector.write_labels(second, labels)
        log.info("%s holds the labels", beside)
        return
    with Output(out, overwrite, folder=True) as output:
        output.begin(Job("save"))
        with atomic_write(output.staging / projector.NUMBERS) as temporary:
            projector.write_numbers(temporary, vectors)
        with atomic_write(output.staging / projector.LABELS) as temporary:
            projector.write_labels(temporary, labels)
        with atomic_write(output.staging / projector.CONFIG) as temporary:
            projector.write_config(temporary)
        output.publish_folder(last=projector.CONFIG)


def write_vectors(
    path: Path,
    keys: Sequence[str],
    vectors: np.ndarray,
    format: Format,
    counts: np.ndarray | None = None,
) -> None:
    """Write one vector file, in any format but the projector's. Its suffix may compress it."""
    import smart_open

    _require_finite(path, vectors)
    with smart_open.open(path, "wb") as file:
        if format == "gensim":
            Embeddings(keys, vectors)._with_counts(counts).keyed_vectors().save(file)
            return
        if format == "fasttext":
            frequencies = zipf_frequencies(len(keys)) if counts is None else counts
            write_fasttext(file, _without_spaces(keys, r"[\s\0]+"), vectors, frequencies)
            return
        write_word2vec(file, _without_spaces(keys), vectors, format)


def _require_finite(path: Path, vectors: np.ndarray) -> None:
    if not np.isfinite(vectors).all():
        raise SatweedieError(f"{path.name}: refusing to write vectors that are not finite")


def _usable_words(embeddings: Embeddings, words: Iterable[str]) -> list[str]:
    given = [kept for word in listed(words) if word is not None and (kept := str(word).strip())]
    distinct = list(dict.fromkeys(given))
    known = [w for w, covered in zip(distinct, embeddings.covers(distinct), strict=True) if covered]
    if not known:
        raise SatweedieError(f"none of the {len(given):,} words has a known piece")
    if len(known) < len(given):
        repeats, unknown = len(given) - len(distinct), len(distinct) - len(known)
        log.warning("left out %d repeated words and %d with no known piece", repeats, unknown)
    if guessed := [word for word in known if word not in embeddings]:
        log.warning(
            "%d of the words, such as %s, got a guess, having no vector of their own",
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
        log.warning('changed white space to "_" in %d keys', changed)
    return written
