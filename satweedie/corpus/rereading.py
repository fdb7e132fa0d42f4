"""Keeping what a sample has read of a file, so that the count need not unpack it again."""

import copy
from collections import deque
from collections.abc import Iterator
from typing import Any

from satweedie.corpus.stretches import Mark, Passage, Source, Stretch


class KeptSource(Source):
    """A source that keeps in memory what is read from its start, until `stop_keeping`.

    The next reading gets the kept passages and then carries on. Only a source that is read as one
    stretch is kept.
    """

    def __init__(self, source: Source) -> None:
        self.name, self.size, self.format = (
            source.name,
            source.size,
            getattr(source, "format", None),
        )
        self._source, self._is_keeping = source, True
        self._begun: _BegunReading | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the wrapped source, since another rank reads for itself."""
        return copy.copy, (self._source,)

    @property
    def identity(self) -> str:
        return self._source.identity

    def split(self, count: int) -> list[Stretch]:
        stretches = self._source.split(count)
        return [_KeptStretch(self, stretches[0])] if len(stretches) == 1 else stretches

    def stop_keeping(self) -> None:
        self._is_keeping = False

    def read(self, whole: Stretch, mark: Mark) -> tuple[Stretch, Iterator[Passage]]:
        """Return the stretch that is really read, and its passages from `mark` on."""
        begun, self._begun = self._begun, None
        if mark is None and self._is_keeping:
            self._begun = _BegunReading(whole)
            return whole, self._begun.first_time()
        if mark is None and begun:
            return begun.stretch, begun.second_time()
        return whole, whole.passages(mark)


class _BegunReading:
    """A partly read stretch, whose passages so far can be replayed once."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch, self._kept, self._rest = stretch, deque[Passage](), stretch.passages()

    def first_time(self) -> Iterator[Passage]:
        for passage in self._rest:
            self._kept.append(passage)
            yield passage

    def second_time(self) -> Iterator[Passage]:
        while self._kept:
            yield self._kept.popleft()
        yield from self._rest


class _KeptStretch(Stretch):
    def __init__(self, source: KeptSource, stretch: Stretch) -> None:
        self._source, self._stretch, self.size = source, stretch, stretch.size

    @property
    def bytes_read(self) -> int:
        return self._stretch.bytes_read

    def passages(self, mark: Mark = None) -> Iterator[Passage]:
        self._stretch, passages = self._source.read(self._stretch, mark)
        return passages
