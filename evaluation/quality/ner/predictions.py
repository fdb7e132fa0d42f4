"""A run's tags for the test set, in the three columns that conlleval reads."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from satweedie import SatweedieError
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.tagging.scoring import Skip, Tags, match_counts
from satweedie.toolkit import InputFile, write_text


def predictions_path(folder: Path, embedding: str, seed: int) -> Path:
    return folder / "predictions" / f"{embedding}-{seed}.test.txt"


def write_predictions(path: Path, splits: Splits, predicted: Tags) -> None:
    cells = _cells(splits)
    sentences = (
        "".join(
            f"{_unspaced(word) or '_'} {cells[gold]} {cells[tag]}\n" for word, gold, tag in words
        )
        for sentence, tags in zip(splits.test, predicted, strict=True)
        for words in [zip(*sentence, tags, strict=True)]
    )
    write_text(path, "\n".join(sentences))


def stored_counts(
    folder: Path, embedding: str, seeds: Iterable[int], splits: Splits, skip: Skip = None
) -> np.ndarray:
    """Return the `match_counts` of an embedding's stored predictions, as (seed, sentence, 3)."""
    paths = (predictions_path(folder, embedding, seed) for seed in seeds)
    return np.stack(
        [match_counts(splits.test, read_predictions(path, splits), skip) for path in paths]
    )


def read_predictions(path: Path, splits: Splits) -> Tags:
    tags = {cell: tag for tag, cell in _cells(splits).items()}
    rows = [line.split() for _, line in InputFile(path).lines() if line.strip()]
    lengths = [len(sentence.words) for sentence in splits.test]
    if len(rows) != sum(lengths) or not all(len(row) == 3 and row[2] in tags for row in rows):
        raise SatweedieError(
            f"{path}: does not match the test set; delete it to train that run again"
        )
    predicted = (tags[row[2]] for row in rows)
    return [[next(predicted) for _ in range(length)] for length in lengths]


def _cells(splits: Splits) -> dict[str, str]:
    """Map each tag to a spelling without spaces. `Job Title` stays apart from `Job_Title`."""
    kinds = {tag[2:] for split in splits for s in split for tag in s.tags if tag != "O"}
    cells, taken = {"O": "O"}, set(kinds)
    for kind in sorted(kinds):
        cell = _unspaced(kind)
        while cell != kind and cell in taken:
            cell += "_"
        taken.add(cell)
        cells |= {f"{mark}-{kind}": f"{mark}-{cell}" for mark in "BI"}
    return cells


def _unspaced(text: str) -> str:
    return "_".join(text.split())
