"""Stored files carry a format version, and every reader asks here whether it knows it."""

from satweedie.errors import SatweedieError, quoted


def require_known_version(found: object, newest: int, place: object) -> int:
    if type(found) is not int or found < 1:
        raise SatweedieError(f"{place}: is damaged; its format version is {quoted(found)}")
    if found > newest:
        raise SatweedieError(
            f"{place}: has format version {found} and this satweedie reads up to {newest}; "
            "upgrade satweedie"
        )
    return found
