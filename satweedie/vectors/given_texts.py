"""The words and sentences that a caller passes, which often come from a column with gaps."""

from collections.abc import Iterable, Mapping
from typing import Any

from satweedie.errors import SatweedieError, quoted
from satweedie.files.missing import is_missing


def listed(given: Any) -> list[Any]:
    """Return one item or many as a list, with None for each that is missing. Refuse a table."""
    if hasattr(type(given), "columns") or hasattr(type(given), "column_names"):
        raise table_error(getattr(given, "column_names", None) or given.columns)
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    elif to_list := getattr(type(given), "to_pylist", None):
        given = to_list(given)
    return [None if is_missing(item) else item for item in given]


def table_error(headings: Iterable[Any]) -> SatweedieError:
    """Return the error for a whole table that was passed in place of one of its columns."""
    if isinstance(headings, Mapping):  # Of a data set's splits.
        headings = next(iter(headings.values()))
    names = quoted(", ".join(map(str, headings)))
    return SatweedieError(
        f"expected texts, but this is a table with the columns {names}; "
        'pick a column, as in table["text"]'
    )
