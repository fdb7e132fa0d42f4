"""Reading and writing model folders. Loading runs no code: it reads JSON and safetensors."""

import json
import logging
import os
import time
from collections.abc import Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

import numpy as np
import safetensors

from satweedie.errors import SatweedieError, first_line
from satweedie.files.atomic import atomic_write, write_text
from satweedie.files.decoding import InputFile
from satweedie.files.integrity import require_known_version
from satweedie.files.json_text import read_json_object
from satweedie.files.limits import MAX_DIMENSION, MAX_TOKENIZER_CHARACTERS
from satweedie.fit.regression.factors import FoldedWords, SideArrays
from satweedie.jobs.outputs import Output, is_being_published, read_folder_manifest
from satweedie.legacy.records.text_rules import FIRST_EDITION
from satweedie.settings.choices import TEXT_RULES, Transform
from satweedie.settings.file_names import without_paths
from satweedie.tokens.wordpiece import WordPiece
from satweedie.vectors.affix_rules import Rule
from satweedie.vectors.array_files import checked_rows, open_arrays, save_arrays
from satweedie.vectors.contents import FeatureColumns, GivenWords, ModelContents
from satweedie.vectors.export import write_vectors
from satweedie.vectors.families import Families
from satweedie.vectors.model_cards import LOOKING_UP, spare_an_edited_card, write_card
from satweedie.vectors.sparse_rows import SparseRows
from satweedie.vectors.spelling import Spelling

log = logging.getLogger(__name__)

FORMAT_VERSION = 3
MANIFEST, COUNTS = "model.json", "counts.db"
COMPACT_MANIFEST = "compact.json"
_PARAMETERS, _VOCABULARY, _TOKENIZER = "parameters.safetensors", "vocabulary.json", "tokenizer.json"
MODEL_FILES = MANIFEST, _PARAMETERS, _VOCABULARY, _TOKENIZER
_VECTORS, _ROW_VECTORS, _WORD_VECTORS = "vectors.bin", "rows.bin", "words.bin"
# Moving the files in takes far less. A folder that stays half published was interrupted.
_SECONDS_FOR_PUBLISHING = 2
_LEFT_ON_DISK = ("word_row_vectors", "word_column_vectors", "spelling_vectors", "given_vectors")
_IN_THE_MANIFEST = (
    "settings",
    "history",
    "stopped",
    "cased_words",
    "seconds",
    "job",
    "made_by",
    "made_from",
)
_NOT_ALWAYS_RECORDED = ("job", "stopped", "cased_words", "made_by", "made_from")


def write_model(contents: ModelContents, output: Output, source: Path | None = None) -> None:
    """Write the model's files and publish the folder, removing an earlier model's stale files.

    `source` is the file that was fitted, which stays even if it lies in the folder.
    """
    folder = output.staging
    arrays = {
        f"{name}_{key}": array
        for name, side in (("row", contents.rows), ("column", contents.columns))
        for key, array in vars(side).items()
    }
    vocabulary: dict[str, list[Any]] = {"rows": contents.row_ids, "columns": contents.column_ids}
    if contents.wordpiece and contents.folded:
        arrays["word_row_vectors"] = contents.folded.row_vectors
        arrays["word_column_vectors"] = contents.folded.column_vectors
        vocabulary["words"] = contents.folded.words
        write_text(folder / _TOKENIZER, contents.wordpiece.json)
    if contents.features:
        vocabulary["features"], arrays["feature_vectors"], arrays["feature_biases"] = (
            contents.features
        )
    if contents.frequencies is not None:
        arrays["word_frequencies"] = contents.frequencies
    if contents.given:
        arrays |= {f"given_{key}": array for key, array in contents.given._asdict().items()}
    if contents.whitening:
        arrays["row_whitening"], arrays["column_whitening"] = contents.whitening
    if contents.spelling:
        arrays["spelling_hashes"] = contents.spelling.hashes
        arrays["spelling_vectors"] = contents.spelling.rows(slice(None))
    if families := contents.families:
        vocabulary["rules"] = families.rules
        arrays |= {"rule_vectors": families.offsets, "rule_worths": families.worths}
    if contents.spelled_rows is not None:
        arrays["spelled_row_vectors"] = contents.spelled_rows
    if contents.seen is not None:
        arrays |= {"seen_indptr": contents.seen.indptr, "seen_indices": contents.seen.indices}

    def write_parameters() -> None:
        with atomic_write(folder / _PARAMETERS) as temporary:
            save_arrays({k: checked_rows(v, slice(None)) for k, v in arrays.items()}, temporary)

    # Each file waits for the disk while the other is made.
    with ThreadPoolExecutor(1) as helper:
        writing = helper.submit(write_parameters)
        for name, keys, vectors in _tables_for_gensim(contents):
            with atomic_write(folder / name) as temporary:
                write_vectors(temporary, keys, vectors, "word2vec-binary")
    writing.result()
    write_text(folder / _VOCABULARY, json.dumps(vocabulary))
    manifest: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "kind": "text" if contents.wordpiece else "matrix",
    }
    manifest |= {key: getattr(contents, key) for key in _IN_THE_MANIFEST}
    manifest["settings"] = without_paths(contents.settings)
    _write_card(contents, folder)
    spare_an_edited_card(folder, output.path)
    write_text(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    require_replaceable(output, *(file.name for file in folder.iterdir()))
    _remove_the_earlier_models_files(output, contents, source)
    output.publish_folder(last=MANIFEST)


def _write_card(contents: ModelContents, folder: Path) -> None:
    dim, kind = contents.rows.vectors.shape[1], "Word" if contents.wordpiece else "Item"
    summary = f"Vectors of {dim} dimensions, by the shared parameter alternating Tweedie model. "
    summary += f"In gensim, open `{_WORD_VECTORS if contents.wordpiece else _VECTORS}` with "
    summary += "`KeyedVectors.load_word2vec_format(path, binary=True)`."
    write_card(folder, f"{kind} vectors", summary, contents.origin, LOOKING_UP)


def require_replaceable(output: Output, *others: str) -> None:
    """Raise an error if a model's files in the output folder, or these `others`, are held open.

    Windows can neither replace nor delete such a file, and a loaded model keeps its own open.
    """
    for name in (_PARAMETERS, _VECTORS, _WORD_VECTORS, _ROW_VECTORS, *others):
        try:
            os.replace(output.path / name, output.path / name)
        except FileNotFoundError:
            continue
        except PermissionError as error:
            raise SatweedieError(
                f"{output.path / name}: is in use, and cannot be replaced; close the model or the "
                "program that has loaded it, or choose another output"
            ) from error


def restore_files_for_gensim(contents: ModelContents, folder: Path) -> None:
    """Write again those of a model's .bin files that are missing or cut short."""
    for name, keys, vectors in _tables_for_gensim(contents):
        header, path = b"%d %d\n" % vectors.shape, folder / name
        # A space follows each key, and a line break each vector.
        size = len(header) + len("".join(keys).encode()) + len(keys) * (4 * vectors.shape[1] + 2)
        if not path.exists() or path.stat().st_size < size:
            log.info("%s was missing or cut short, and is written again", path)
            with atomic_write(path) as temporary:
                write_vectors(temporary, keys, vectors, "word2vec-binary")


def _tables_for_gensim(contents: ModelContents) -> Iterator[tuple[str, list[str], np.ndarray]]:
    keys, table = contents.table(None, whole_words=True)
    yield _VECTORS, keys, table.whole()
    if contents.wordpiece:
        places = contents.word_places(keys)
        yield _WORD_VECTORS, [keys[place] for place in places], table.whole()[places]
    else:
        keys, table = contents.table("row", whole_words=False)
        yield _ROW_VECTORS, keys, table.whole()


def _remove_the_earlier_models_files(
    output: Output, contents: ModelContents, source: Path | None
) -> None:
    folder = output.path
    if not (folder / MANIFEST).exists():
        return
    staged = {file.name for file in output.staging.iterdir()}
    stale = {_TOKENIZER, _ROW_VECTORS, _WORD_VECTORS, COUNTS} - staged
    with suppress(SatweedieError):
        if contents.job and read_manifest(folder).get("job") == contents.job:
            stale.discard(COUNTS)
    for name in stale:
        if not (source and (folder / name).resolve() == source.resolve()):
            (folder / name).unlink(missing_ok=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a model folder's model.json, and check its format version.

    Version 1 has no `stopped` or `cased_words`, and its `job` is only a digest.
    """
    if_absent = f"not a model folder: it has no {MANIFEST}"
    if (folder / COMPACT_MANIFEST).exists():
        if_absent = "is a compact model, which serves only look-ups; this needs the full one"
    return read_folder_manifest(folder / MANIFEST, FORMAT_VERSION, if_absent)


def read_model(folder: Path) -> ModelContents:
    """Read a model folder. If a run is replacing it just now, return the old model or the new."""
    deadline = time.monotonic() + _SECONDS_FOR_PUBLISHING
    while True:
        # Publishing removes the manifest first and puts the new one in last.
        before = _manifest_stamp(folder)
        try:
            contents = _read_once(folder)
            if _manifest_stamp(folder) == before:
                return contents
        except (SatweedieError, FileNotFoundError):
            is_publishing = not before and is_being_published(folder)
            if _manifest_stamp(folder) == before and (
                not is_publishing or time.monotonic() > deadline
            ):
                raise
        time.sleep(0.02)


def _manifest_stamp(folder: Path) -> tuple[int, int] | None:
    """Return what tells one manifest file from its successor, or None if there is none."""
    with suppress(OSError):
        status = (folder / MANIFEST).stat()
        return status.st_ino, status.st_mtime_ns
    return None


def _read_once(folder: Path) -> ModelContents:
    manifest = read_manifest(folder)
    try:
        return _assemble(folder, manifest)
    except SatweedieError:
        raise
    except (safetensors.SafetensorError, LookupError, TypeError, ValueError) as error:
        raise SatweedieError(f"{folder}: the model is damaged ({first_line(error)})") from error


def _assemble(folder: Path, manifest: dict[str, Any]) -> ModelContents:
    vocabulary = read_json_object(folder / _VOCABULARY)
    arrays = open_arrays(InputFile(folder / _PARAMETERS).path, _LEFT_ON_DISK)
    dim = arrays["row_vectors"].shape[1]

    def checked(name: str, ids: Sized) -> np.ndarray:
        shape = (len(ids), dim) if name.endswith(("vectors", "whitening")) else (len(ids),)
        if arrays[name].shape != shape or not 0 < dim <= MAX_DIMENSION:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")
        if not (isinstance(arrays[name], np.memmap) or np.isfinite(arrays[name]).all()):
            raise ValueError(f"{name} is not finite")
        return arrays[name]

    ids = {name: list(map(str, keys)) for name, keys in vocabulary.items()}
    rows, columns = (
        SideArrays(
            *(checked(f"{side}_{field.name}", ids[f"{side}s"]) for field in fields(SideArrays))
        )
        for side in ("row", "column")
    )
    extras: dict[str, Any] = {key: manifest.get(key) for key in _NOT_ALWAYS_RECORDED}
    extras |= {"seconds": dict(manifest["seconds"]), "format_version": manifest["format_version"]}
    extras["folder"] = folder.absolute()
    if "row_whitening" in arrays:
        maps = (checked(f"{side}_whitening", range(dim + 1)) for side in ("row", "column"))
        extras["whitening"] = tuple(maps)
    if manifest["kind"] == "text":
        text = InputFile(folder / _TOKENIZER).text(MAX_TOKENIZER_CHARACTERS)
        extras["wordpiece"] = WordPiece(text, folder / _TOKENIZER)
        vectors = (checked(f"word_{side}_vectors", ids["words"]) for side in ("row", "column"))
        extras["folded"] = FoldedWords(ids["words"], *vectors)
        if "features" in ids:
            own = (checked(f"feature_{name}", ids["features"]) for name in ("vectors", "biases"))
            extras["features"] = FeatureColumns(ids["features"], *own)
        keys = range(len(ids["rows"]) + len(ids["words"]))
        if "word_frequencies" in arrays:
            extras["frequencies"] = checked("word_frequencies", keys).clip(min=0)
        if given_words := manifest["settings"].get("given_words"):
            places = np.arange(len(keys))[checked("given_places", range(given_words))]
            moved = np.arange(given_words)[checked("given_moved", arrays["given_moved"])]
            extras["given"] = GivenWords(places, moved, checked("given_vectors", moved))
        if "spelling_hashes" in arrays:
            hashes = checked("spelling_hashes", range(max(1, len(arrays["spelling_hashes"]))))
            extras["spelling"] = Spelling(hashes, checked("spelling_vectors", hashes))
        if "rules" in vocabulary:
            rules = [Rule.checked(*rule) for rule in vocabulary["rules"]]
            effects = (checked(f"rule_{name}", rules) for name in ("vectors", "worths"))
            extras["families"] = Families(rules, *effects)
        if "spelled_row_vectors" in arrays:
            extras["spelled_rows"] = checked("spelled_row_vectors", ids["rows"])
    else:
        extras["seen"] = _seen(arrays, len(ids["rows"]), len(ids["columns"]))
    history = [
        {key: +value for key, value in dict(record).items()} for record in manifest["history"]
    ]
    if not all("loss" in record for record in history):
        raise ValueError("its history has no loss")
    settings = dict(manifest["settings"])
    if settings["transform"] not in get_args(Transform) or not settings["ridge"] >= 0:
        raise ValueError("its transform or ridge is invalid")
    require_known_version(settings.get("text_rules", FIRST_EDITION), TEXT_RULES, folder)
    if not 0 <= (settings.get("ridge_growth") or 0) <= 1:
        raise ValueError("its ridge growth is invalid")
    return ModelContents(ids["rows"], ids["columns"], rows, columns, settings, history, **extras)


def _seen(arrays: dict[str, np.ndarray], height: int, width: int) -> SparseRows:
    edges, columns = arrays["seen_indptr"], arrays["seen_indices"]
    is_in_order = edges[0] == 0 and np.all(np.diff(edges) >= 0) and edges[-1] == len(columns)
    if not (
        len(edges) == height + 1 and is_in_order and np.all((columns >= 0) & (columns < width))
    ):
        raise ValueError("its nonzero cells do not fit its ids")
    return SparseRows(np.ones(len(columns), bool), columns, edges)
