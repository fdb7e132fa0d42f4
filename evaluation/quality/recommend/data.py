"""User-item counts, and a test set that comes with them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from satweedie import SatweedieError
from satweedie.toolkit import InputFile

Labelled = tuple[csr_matrix, list[str], list[str]]


def read_lists(path: Path, encoding: str | None) -> Labelled:
    """Read a file in which each line is a user and then that user's items, as LightGCN's are.

    Return the matrix, its users and its items.
    """
    users: dict[str, int] = {}
    items: dict[str, int] = {}
    rows, columns = [], []
    for _, line in InputFile(path, encoding).lines():
        if ids := line.split():
            rows += [users.setdefault(ids[0], len(users))] * (len(ids) - 1)
            columns += [items.setdefault(item, len(items)) for item in ids[1:]]
    if not rows:
        raise SatweedieError(f"{path}: no line has a user and then an item, between spaces")
    return (
        csr_matrix((np.ones(len(rows)), (rows, columns)), (len(users), len(items))),
        [*users],
        [*items],
    )


def read_split(
    read: Callable[[Path], Labelled], training: Path, test: Path
) -> tuple[csr_matrix, csr_matrix]:
    """Read a training and a test file into matrices with the same rows and columns.

    A test pair that was trained on is left out.
    """
    both = read(training), read(test)
    numbers = [
        {key: number for number, key in enumerate(dict.fromkeys([*first, *second]))}
        for first, second in zip(both[0][1:], both[1][1:], strict=True)
    ]
    aligned = []
    for matrix, *ids in both:
        cells = matrix.tocoo()
        places = tuple(
            np.array([by_key[key] for key in own])[old]
            for by_key, own, old in zip(numbers, ids, (cells.row, cells.col), strict=True)
        )
        aligned.append(csr_matrix((cells.data, places), tuple(map(len, numbers))))
    known, held = aligned[0], aligned[1] - aligned[1].multiply(aligned[0] > 0)
    if not held[known.getnnz(1) > 0].nnz:
        raise SatweedieError(f"{test}: holds no new item for any user of {training}")
    return known, held
