"""Training, validation and test sentences, from files or through `datasets`."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from evaluation.ner.columns import Sentence, read_columns
from evaluation.ner.tags import TAG, retag
from satweedie import SatweedieError
from satweedie.toolkit import first_line

DEFAULT_DATASET = "lhoestq/conll2003"
CONLL_LABELS = ["O", *(f"{p}-{kind}" for kind in ("PER", "ORG", "LOC", "MISC") for p in "BI")]
_FILE_NAMES = {"train": "train", "valid": "valid|validation|val|dev|testa", "test": "test|testb"}


class Splits(NamedTuple):
    train: list[Sentence]
    valid: list[Sentence]
    test: list[Sentence]


def load_splits(
    data: str | None, files: tuple[Path | None, ...] = (), encoding: str | None = None
) -> Splits:
    if any(files):
        if data or not all(files):
            raise SatweedieError("give either --data, or all of --train, --valid and --test")
        return Splits(*(read_columns(file, encoding) for file in files if file))
    folder = Path(data or DEFAULT_DATASET)
    if folder.is_file():
        raise SatweedieError(f"{data}: --data takes a folder; name files with --train and the like")
    if not folder.is_dir() and not re.fullmatch(r"(\w[\w.-]*/)?\w[\w.-]*", data or DEFAULT_DATASET):
        raise SatweedieError(f"{data}: no such folder")
    dataset_files = ("dataset_dict.json", "**/*.parquet", "*.jsonl")
    if folder.is_dir() and not any(any(folder.glob(pattern)) for pattern in dataset_files):
        return Splits(*(read_columns(_find_file(folder, split), encoding) for split in _FILE_NAMES))
    return _from_datasets(data or DEFAULT_DATASET)


def _find_file(folder: Path, split: str) -> Path:
    pattern = re.compile(rf"(?<![a-z])({_FILE_NAMES[split]})(?![a-z])")
    found = [f for f in sorted(folder.glob("[!.]*")) if pattern.search(f.name.lower())]
    if len(found) != 1:
        raise SatweedieError(
            f"{folder}: expected one {split} file, found {len(found)}; "
            "name the files with --train, --valid and --test"
        )
    return found[0]


def _from_datasets(name: str) -> Splits:
    import datasets

    try:
        saved = (Path(name) / "dataset_dict.json").exists()
        loaded = datasets.load_from_disk(name) if saved else datasets.load_dataset(name)
    except Exception as error:  # `datasets` and its HTTP clients share no base class.
        raise SatweedieError(
            f"{name}: could not load the dataset ({first_line(error)}); without a network, pass "
            "--data the path of a folder of column files, or --train, --valid and --test"
        ) from error
    splits = []
    for split, names in _FILE_NAMES.items():
        found = next((key for key in names.split("|") if key in loaded), None)
        if found is None:
            raise SatweedieError(f"{name}: has no {split} split, only {', '.join(loaded)}")
        splits.append(_sentences(loaded[found], name))
    return Splits(*splits)


def _sentences(dataset: Any, name: str) -> list[Sentence]:
    column = next((c for c in ("ner_tags", "tags", "labels") if c in dataset.column_names), None)
    if column is None or "tokens" not in dataset.column_names:
        raise SatweedieError(f"{name}: needs `tokens` and `ner_tags`, has {dataset.column_names}")
    names = getattr(getattr(dataset.features[column], "feature", None), "names", None)
    # Other datasets number their labels otherwise, so the order is assumed for this layout alone.
    if not names and column == "ner_tags" and "conll" in name.lower():
        names = CONLL_LABELS
    labels = dict(enumerate(names or ()))
    sentences = []
    for number, record in enumerate(dataset, 1):
        words, tags = record["tokens"], [str(labels.get(tag, tag)) for tag in record[column]]
        if len(words) != len(tags) or not all(map(TAG.fullmatch, tags)):
            raise SatweedieError(
                f"{name}, record {number}: needs one named tag, such as O or B-PER, for each word"
            )
        if words and words[0] != "-DOCSTART-":
            sentences.append(Sentence(words, retag(tags)))
    if not sentences:
        raise SatweedieError(f"{name}: a split holds no sentences")
    return sentences
