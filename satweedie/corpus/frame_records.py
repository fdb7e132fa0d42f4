"""The records in a data frame or a dataset. Its library is in use already, and is not imported."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from satweedie.corpus.records import missing_field, needed_columns
from satweedie.errors import SatweedieError
from satweedie.files.missing import is_missing
from satweedie.settings.stages import CountSettings

log = logging.getLogger(__name__)


def is_frame(corpus: Any) -> bool:
    """Return whether the corpus is a data frame or a dataset.

    It may be from pandas, polars, pyarrow or `datasets`, or be a dictionary of columns or splits.
    """
    if isinstance(corpus, Mapping):
        return any(not isinstance(v, str) and isinstance(v, Iterable) for v in corpus.values())
    kind = type(corpus)
    return hasattr(kind, "column_names") or (hasattr(kind, "columns") and hasattr(kind, "shape"))


def cells_of(column: Any) -> Iterator[Any]:
    """Iterate over a column's values, turning pyarrow's own scalars into Python's."""
    return (c.as_py() for c in column) if hasattr(column, "to_pylist") else iter(column)


def records_of(frame: Any, settings: CountSettings, name: str) -> Iterator[Any]:
    """Iterate over a frame's rows as records, with only the columns that their text depends on."""
    if isinstance(frame, Mapping) and all(map(is_frame, frame.values())):
        frame = _split(frame, settings.dataset_split, name)
    if hasattr(frame, "with_format"):
        return _records_of_dataset(frame, settings.text_field)
    is_arrow = hasattr(type(frame), "column_names")
    labels = frame.column_names if is_arrow else getattr(frame, "columns", frame)
    columns = _columns(list(labels), settings.text_field, name)
    rows = zip(*(map(_plain, cells_of(frame[label])) for label in columns.values()), strict=False)
    return (dict(zip(columns, row, strict=True)) for row in rows)


def _records_of_dataset(dataset: Any, field: str) -> Iterator[Any]:
    # The owner's transform may need any column. Any other format would give tensors or frames.
    if getattr(dataset, "format", {}).get("type") == "custom":
        return iter(dataset)
    needed = needed_columns(field, dataset.column_names or [])
    return iter((dataset.select_columns(needed) if needed else dataset).with_format(None))


def _split(splits: Mapping[Any, Any], split: str, name: str) -> Any:
    if split not in splits:
        listed = ", ".join(map(str, splits))
        raise SatweedieError(f"{name}: no split {split!r}; pass dataset_split, one of {listed}")
    if len(splits) > 1:
        log.info("%s: reading its split %r; dataset_split names another", name, split)
    return splits[split]


def _columns(labels: list[Any], field: str, name: str) -> dict[str, Any]:
    """Return the labels of the needed columns, keyed by their names in a record.

    As in a CSV file, a heading may be in any case.
    """
    names = list(map(str, labels))
    if field not in names:
        names = [field if heading.lower() == field.lower() else heading for heading in names]
    if names.count(field) > 1:
        raise SatweedieError(f"{name}: several columns are named {field!r}; pass only one of them")
    if not (needed := needed_columns(field, names)):
        raise missing_field(field, names, name, " (text_field in Python)")
    return {heading: labels[names.index(heading)] for heading in needed}


def _plain(cell: Any) -> Any:
    """Return a cell as plain Python data, with None for a missing value.

    pandas holds a list that it read from Parquet as an array, and polars as a series.
    """
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Mapping):
        return {name: _plain(inner) for name, inner in cell.items()}
    if isinstance(cell, Iterable) and not isinstance(cell, bytes):
        return [str(inner) if isinstance(inner, str) else _plain(inner) for inner in cell]
    return None if is_missing(cell) else cell
