"""Reading partitions as blocks of sentences, each with the position from which to resume."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from satweedie.corpus.partitions import Extent, Mark, Partition, StreamDroppedError
from satweedie.legacy.records.text_rules import VERSION_1_CUTS
from satweedie.runtime.progress import Progress, Stage
from satweedie.settings.stages import CountSettings
from satweedie.tokens.sentences import CUTS, SOFT_BREAK, cut_blocks, prepare_block


@dataclass(frozen=True)
class Position:
    """Where reading resumes: a partition's number, a mark in it, and the characters to skip."""

    partition: int = 0
    mark: Mark = None
    characters: int = 0
    blocks: int = 0
    """Blocks to skip as well. Only a version 1 ledger (a checkpoint of counting) has any."""


def read_blocks(
    partitions: Sequence[Partition], start: Position, settings: CountSettings, progress: Progress
) -> Iterator[tuple[str, Position]]:
    """Yield each block of text from `start` on, prepared, with the position that follows it."""
    for block, position in read_raw_blocks(partitions, start, settings, progress):
        yield prepared(block, settings), position


def read_raw_blocks(
    partitions: Sequence[Partition], start: Position, settings: CountSettings, progress: Progress
) -> Iterator[tuple[str, Position]]:
    """Yield what `read_blocks` does, but leave it to the caller's threads to prepare each block."""
    crossing = settings.context == "document"
    sizes = [partition.size for partition in partitions]
    total, done = sum(sizes) if all(sizes) else None, sum(sizes[: start.partition])
    for number, partition in enumerate(partitions[start.partition :], start.partition):
        first = start if number == start.partition else Position(number)
        blocks = islice(_PartitionReader(partition, first, crossing).blocks(), first.blocks, None)
        for count, (block, position) in enumerate(blocks, 1):
            progress(Stage.READING, done + (partition.bytes_read or count), total)
            yield block, position
        done += partition.size


def prepared(block: str, settings: CountSettings) -> str:
    """Return a raw block plainly spelled, with the ends of its sentences marked."""
    if settings.takes_tokens_as_given:
        return block
    crossing = settings.context == "document"
    # Windows that cross sentences need their ends only for a word's neighbours.
    split = settings.split_sentences and (not crossing or settings.neighbours > 0)
    return prepare_block(block, split, SOFT_BREAK if crossing else "\n", settings.rules)


class _PartitionReader:
    """Cuts one partition into blocks, and holds each mark until the blocks have passed it."""

    def __init__(self, partition: Partition, start: Position, crossing: bool) -> None:
        self._partition, self._start, self._crossing = partition, start, crossing
        # Characters are counted from the start's mark.
        self._read = 0
        self._marks = deque([(0, start.mark)])
        self._dropped: StreamDroppedError | None = None

    def blocks(self) -> Iterator[tuple[str, Position]]:
        end, marks = self._start.characters, self._marks
        cuts = VERSION_1_CUTS if self._start.blocks else CUTS
        for block in cut_blocks(self._texts(), "\n" + SOFT_BREAK * self._crossing, cuts):
            # The line feed that closes the last block was never read.
            end = min(end + len(block), self._read)
            while len(marks) > 1 and marks[1][0] <= end:
                marks.popleft()
            marked_at, mark = marks[0]
            yield block, replace(self._start, mark=mark, characters=end - marked_at, blocks=0)
        if self._dropped:
            raise self._dropped

    def _texts(self) -> Iterator[str]:
        try:
            for text, mark, extent in self._partition.passages(self._start.mark):
                if self._crossing:
                    text = _with_soft_breaks(text, extent)
                if mark is not None:
                    self._marks.append((self._read, mark))
                counted_before = max(0, self._start.characters - self._read)
                self._read += len(text)
                yield text[counted_before:]
        except StreamDroppedError as error:
            if self._read <= self._start.characters:
                raise
            # The documents that did arrive make one more block first.
            self._dropped = error


def _with_soft_breaks(text: str, extent: Extent) -> str:
    """Turn line feeds within a document into soft breaks, which context windows cross."""
    if extent is Extent.LINES:
        return text
    if extent is Extent.CONTINUES:
        return text.replace("\n", SOFT_BREAK)
    return text.removesuffix("\n").replace("\n", SOFT_BREAK) + "\n"
