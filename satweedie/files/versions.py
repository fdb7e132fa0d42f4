"""The check of a stored file's format version, which every reader shares."""

from satweedie.errors import SatweedieError, quoted


def require_known_version(found: object, newest: int, place: object) -> int:
    """Return the format version `found`, or raise if it is invalid or above `newest`."""
    if type(found) is not int or found < 1:
        raise SatweedieError(f"{place}: is damaged; its format version is {quoted(found)}")
    if found > newest:
        raise SatweedieError(
            f"{place}: has format version {found} and this satweedie reads up to {newest}; "
            "upgrade satweedie"
        )
    return found
