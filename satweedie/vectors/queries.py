"""The queries whose neighbours a caller may ask for: a word, a vector, or a list of either."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.vectors.given_texts import listed

Term = str | np.ndarray
Query = Term | Iterable[Any]


def terms_of(query: Query, dim: int) -> list[Term]:
    """Return the query's words and vectors. A whole number is an item's id, and so a word."""
    terms = [query] if _is_vector(query) else listed(query)
    return [_checked(term, dim) if _is_vector(term) else _as_word(term) for term in terms]


def _is_vector(given: Any) -> bool:
    if isinstance(given, list | tuple):
        are_numbers = all(isinstance(value, int | float | np.number) for value in given)
        return are_numbers and any(isinstance(value, float | np.floating) for value in given)
    return getattr(given, "ndim", 0) == 1 and np.asarray(given).dtype.kind == "f"


def _as_word(term: Any) -> str:
    if term is None:
        raise SatweedieError("a word to look up is missing: it is None or NaN")
    return str(term)


def _checked(given: Any, dim: int) -> np.ndarray:
    vector = np.asarray(given, np.float32)
    if len(vector) != dim:
        raise SatweedieError(f"the vector has {len(vector)} dimensions, and the table has {dim}")
    if not (np.isfinite(vector).all() and vector.any()):
        raise SatweedieError("the vector has no direction: it is all zeros, or not finite")
    return vector
