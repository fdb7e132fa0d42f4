"""Progress reports for a loop."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from satweedie.toolkit import Progress

Item = TypeVar("Item")


def tracked(items: Iterable[Item], total: int, stage: str, progress: Progress) -> Iterator[Item]:
    """Yield `total` items, and report each as done when the next is asked for."""
    progress(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        progress(stage, done, total)
