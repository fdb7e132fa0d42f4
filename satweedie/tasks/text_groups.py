"""Taking a stream of texts a few at a time, so that memory does not grow with their number."""

from collections.abc import Iterable, Iterator

_CHARACTERS_AT_ONCE = 2**18


def in_groups(texts: Iterable[str]) -> Iterator[list[str]]:
    """Yield the texts in lists of bounded size. The last may be empty."""
    group, size = [], 0
    for text in texts:
        group.append(text)
        size += len(text) + 64
        if size >= _CHARACTERS_AT_ONCE:
            yield group
            group, size = [], 0
    yield group
