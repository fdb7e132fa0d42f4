"""A sample of a corpus to learn a vocabulary from, which may be kept to save reading it again."""

import copy
import math
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

from satweedie.corpus.partitions import LazyPartition, Mark, Partition, Passage, Reading, Source
from satweedie.settings.choices import TextRules
from satweedie.tokens.learning import SAMPLE_PLACES
from satweedie.tokens.sentences import text_blocks


def sample_blocks(sources: Sequence[Source], rules: TextRules, threads: int) -> Iterator[str]:
    """Yield all the text in blocks, from several places in turn, so that any prefix is a sample."""
    pieces_each = math.ceil(SAMPLE_PLACES / len(sources))
    partitions = [partition for source in sources for partition in source.split(pieces_each)]
    edges = sorted({len(partitions) * place // SAMPLE_PLACES for place in range(SAMPLE_PLACES + 1)})
    readers = [text_blocks(_texts(partitions[a:b]), False, rules) for a, b in pairwise(edges)]
    with ThreadPoolExecutor(min(threads, SAMPLE_PLACES)) as pool:
        while blocks := list(filter(None, pool.map(lambda own: next(own, ""), readers))):
            yield from blocks


def _texts(partitions: Sequence[Partition]) -> Iterator[str]:
    for partition in partitions:
        yield from (passage.text for passage in partition.passages())
        yield "\n"


class KeptSource(Source):
    """A source that keeps in memory what is read from its start, until `stop_keeping`.

    The next reading gets the kept passages and then carries on. Only a source that is read as one
    partition is kept.
    """

    def __init__(self, source: Source) -> None:
        self.name, self.size, self.format = source.name, source.size, source.format
        self._source, self._is_keeping = source, True
        self._begun: _BegunReading | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the wrapped source, since another rank reads for itself."""
        return copy.copy, (self._source,)

    @property
    def identity(self) -> str:
        return self._source.identity

    def split(self, count: int) -> list[Partition]:
        first, *rest = partitions = self._source.split(count)
        return partitions if rest else [LazyPartition(first.size, partial(self._open, first))]

    def stop_keeping(self) -> None:
        self._is_keeping = False

    def _open(self, whole: Partition, mark: Mark) -> Reading:
        begun, self._begun = self._begun, None
        if mark is None and self._is_keeping:
            self._begun = _BegunReading(whole)
            return whole, self._begun.first_time()
        if mark is None and begun:
            return begun.partition, begun.second_time()
        return whole, whole.passages(mark)


class _BegunReading:
    """A partly read partition, whose passages so far can be replayed once."""

    def __init__(self, partition: Partition) -> None:
        self.partition, self._kept, self._rest = partition, deque[Passage](), partition.passages()

    def first_time(self) -> Iterator[Passage]:
        for passage in self._rest:
            self._kept.append(passage)
            yield passage

    def second_time(self) -> Iterator[Passage]:
        while self._kept:
            yield self._kept.popleft()
        yield from self._rest
