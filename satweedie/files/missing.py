"""What an empty cell looks like, in a record or in a data frame."""

import sys
from numbers import Real


def is_missing(cell: object) -> bool:
    """Return whether a cell is None, NaN, or pandas' NA or NaT, without importing pandas."""
    if cell is None or (isinstance(cell, Real) and cell != cell):
        return True
    pandas = sys.modules.get("pandas")
    return pandas is not None and (cell is pandas.NA or cell is pandas.NaT)
