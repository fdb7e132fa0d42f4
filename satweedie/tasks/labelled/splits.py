"""Training, validation and test sentences, from files or through `datasets`."""

import logging
import random
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile
from satweedie.tasks.labelled.cells import read_grid
from satweedie.tasks.labelled.columns import read_column_files
from satweedie.tasks.labelled.hub import open_dataset, read_parquet, read_split
from satweedie.tasks.labelled.raw_sentences import NEWEST_EDITION, Reading
from satweedie.tasks.labelled.record_files import is_json, json_records, table_records
from satweedie.tasks.labelled.records import DEFAULT_DATASET, read_records
from satweedie.tasks.labelled.sentence import Sentence

log = logging.getLogger(__name__)

HELD_OUT_SHARE = 0.1
# Not a run's seed: every run of a grid, those added later too, must see the same split.
HELD_OUT_SEED = 0
_SPLIT_NAMES = {
    "train": "train",
    "valid": "valid|validation|val|dev|devel|testa",
    "test": "test|testb",
}
_LANGUAGE_PREFIX = re.compile(r"[a-z]{2,3}(-[a-z]+)*:")
# A gene named PAR1 may open a column file.
PARQUET_START = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
_Parts = dict[str, list[Sentence]]

_MOST_NAMED = 5


class Splits(NamedTuple):
    train: list[Sentence]
    valid: list[Sentence]
    test: list[Sentence]

    def held_out(self) -> dict[str, Any] | None:
        """Return how `valid` was taken from the training set, or None if the data had its own."""
        return None


class _HeldOutSplits(Splits):
    def held_out(self) -> dict[str, Any]:
        return {"from": "train", "share": HELD_OUT_SHARE, "seed": HELD_OUT_SEED}


def load_splits(
    data: str | None,
    files: tuple[Path | None, ...] = (),
    encoding: str | None = None,
    *,
    tag_column: str | None = None,
    dataset_config: str | None = None,
    dataset_revision: str | None = None,
    tag_names: str | None = None,
    edition: int = NEWEST_EDITION,
    needs_test: bool = True,
) -> Splits:
    """Read the three splits, holding out some training sentences if there is no validation set.

    `data` is a folder or a Hub dataset, CoNLL-2003 by default. `files` may be given in its place:
    the training, validation and test files, of which the second may be None. Unless it
    `needs_test`, the test set may be missing, and is then empty.
    """
    source = data or DEFAULT_DATASET
    names = [name.strip() for name in tag_names.split(",")] if tag_names else []
    reading = Reading(tag_column, names, edition)
    paths = {split: path for split, path in zip(_SPLIT_NAMES, files, strict=False) if path}
    needed = {"train", "test"} if needs_test else {"train"}
    if paths and (data or not paths.keys() >= needed):
        raise SatweedieError("give either --data, or --train and --test, with or without --valid")
    if dataset_revision and (paths or Path(source).exists()):
        raise SatweedieError("--dataset-revision is for a dataset on the Hub, not for local files")
    paths = paths or _find_files(source, needed)
    if paths and dataset_config:
        raise SatweedieError("--dataset-config is for a dataset, not for column or JSON files")
    if paths:
        source, parts = str(paths["train"]), _read_files(paths, encoding, reading)
    else:
        dataset = open_dataset(source, dataset_config, dataset_revision)
        parts = _read_dataset(dataset, source, reading, needed)
    parts = {"test": []} | _without_language_prefix(parts, source)
    splits = Splits(**parts) if "valid" in parts else _hold_out(parts, source)
    for warning in type_warnings(splits):
        log.warning("%s", warning)
    return splits


def names_split(name: str, split: str) -> bool:
    """Tell whether a file's name marks it as "train", "valid" or "test"."""
    return bool(re.search(rf"(?<![a-z])({_SPLIT_NAMES[split]})(?![a-z])", name.lower()))


def _find_files(source: str, needed: set[str]) -> dict[str, Path]:
    """Return each split's file in a folder, or nothing where `datasets` is to read the source."""
    folder = Path(source)
    if folder.is_file():
        raise SatweedieError(f"{source}: --data takes a folder; name files with --train and --test")
    if not folder.is_dir():
        if not re.fullmatch(r"(\w[\w.-]*/)?\w[\w.-]*", source):
            raise SatweedieError(f"{source}: no such folder")
        return {}
    files = [path for path in sorted(folder.glob("[!.]*")) if path.is_file()]
    found = {split: [f for f in files if names_split(f.name, split)] for split in _SPLIT_NAMES}
    unclear = [s for s, paths in found.items() if len(paths) > 1 or (not paths and s in needed)]

    def holds(*patterns: str) -> bool:
        return any(any(folder.glob(pattern)) for pattern in patterns)

    # A dataset card can name the labels, the configs and the files.
    has_card = holds("README.md", "dataset_infos.json")
    if (
        holds("dataset_dict.json", "**/*.parquet")
        or (holds("*.jsonl") and (has_card or unclear))
        or (has_card and not found["train"])
    ):
        return {}
    for split in unclear:
        raise SatweedieError(
            f"{folder}: expected one {split} file, found {len(found[split])}; "
            "name the files with --train, --valid and --test"
        )
    return {split: paths[0] for split, paths in found.items() if paths}


def _read_files(paths: dict[str, Path], encoding: str | None, reading: Reading) -> _Parts:
    read, grids = {}, {}
    for path in dict.fromkeys(paths.values()):
        file = InputFile(path, encoding)
        if PARQUET_START.match(file.head(5)):
            read[path] = read_parquet(file.path, reading)
        elif is_json(file):
            read[path] = read_records(list(json_records(file)), str(path), reading)
        elif records := table_records(grid := read_grid(file, reading), reading.tag_column):
            [*_, field] = records[0][1]
            read[path] = read_records(records, str(path), reading._replace(tag_column=field))
        else:
            grids[path] = grid
    read |= zip(grids, read_column_files(list(grids.values()), reading), strict=True)
    return {split: read[path] for split, path in paths.items()}


def _read_dataset(dataset: Any, name: str, reading: Reading, needed: set[str]) -> _Parts:
    parts = {}
    for split, names in _SPLIT_NAMES.items():
        found = next((key for key in names.split("|") if key in dataset), None)
        if found:
            parts[split] = read_split(dataset[found], f"{name}, {found}", reading)
        elif split in needed:
            raise SatweedieError(f"{name}: has no {split} split, only {', '.join(dataset)}")
    return parts


def _without_language_prefix(parts: _Parts, source: str) -> _Parts:
    """Drop the language from a split that has it on every word, as in WikiANN's `en:Paris`."""
    stripped = {
        split: [s._replace(words=[w.partition(":")[2] or w for w in s.words]) for s in sentences]
        for split, sentences in parts.items()
        if all(_LANGUAGE_PREFIX.match(word) for sentence in sentences for word in sentence.words)
    }
    if stripped:
        example = parts[next(iter(stripped))][0].words[0]
        log.warning(
            "%s: every word of %s starts with a language, as %s does; the prefix is dropped",
            source,
            ", ".join(stripped),
            quoted(example),
        )
    return parts | stripped


def _hold_out(parts: _Parts, source: str) -> Splits:
    sentences = parts["train"]
    if len(sentences) < 2:
        raise SatweedieError(f"{source}: one sentence is too few to hold any out; pass --valid")
    # Of the module's methods, only random() is promised to stay the same across Python versions.
    draw = random.Random(HELD_OUT_SEED)
    order = sorted(range(len(sentences)), key=lambda _: draw.random())
    count = max(1, round(HELD_OUT_SHARE * len(sentences)))
    log.info(
        "%s: no validation set, so %d of the %d training sentences are held out (seed %d)",
        source,
        count,
        len(sentences),
        HELD_OUT_SEED,
    )
    valid, train = ([sentences[n] for n in sorted(part)] for part in (order[:count], order[count:]))
    return _HeldOutSplits(train, valid, parts["test"])


def type_warnings(splits: Sequence[list[Sentence]]) -> list[str]:
    """Return warnings about a split without entities, unseen types, and types alike but for case.

    `splits` are the training, validation and test sets.
    """
    train, valid, test = (
        Counter(tag[2:] for sentence in split for tag in sentence.tags if tag[0] == "B")
        for split in splits
    )
    warnings = [
        f"the {name} set has no entity, so every F1 is 0; check the file and --tag-column"
        for name, counts, split in (("training", train, splits[0]), ("test", test, splits[2]))
        if split and not counts
    ]
    for name, counts in (("test", test), ("validation", valid)) if train else ():
        unseen = [kind for kind, _ in counts.most_common() if kind not in train]
        if unseen:
            warnings.append(
                f"{_listed(unseen)}, {sum(counts[kind] for kind in unseen):,} of the "
                f"{counts.total():,} {name} entities, never occur{'s' * (len(unseen) == 1)} in "
                f"training, which has {_listed(sorted(train))}; no tagger can find those, so name "
                "the types alike in every file, or add training examples"
            )
    spellings = Counter(kind.lower() for kind in train)
    if alike := sorted((kind for kind in train if spellings[kind.lower()] > 1), key=str.lower):
        warnings.append(
            f"the types {_listed(alike)} differ only in case, and are scored as different types"
        )
    return warnings


def _listed(kinds: list[str]) -> str:
    more = len(kinds) - _MOST_NAMED
    return ", ".join(kinds[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
