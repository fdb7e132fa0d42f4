"""One rank's count: its text to parts that each fit the memory budget, with checkpoints."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from satweedie.corpus.blocks import Position, read_blocks
from satweedie.corpus.dealing import deal
from satweedie.corpus.encoder import SENTENCE_BREAK, Encoder
from satweedie.corpus.sentences import BLOCK_CHARACTERS
from satweedie.corpus.stretches import Source, StreamDroppedError
from satweedie.corpus.wordpiece import WordPiece
from satweedie.counts.ledger import Ledger, ledger_path
from satweedie.counts.merging import FAN_IN, merge_files
from satweedie.counts.part import PartCounter
from satweedie.files.limits import require_memory
from satweedie.runtime.progress import Progress, Stage, silent
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import prefetch, thread_count
from satweedie.settings.stages import CountSettings

log = logging.getLogger(__name__)

# Its id, its place in the sort, and its share of the word table.
_BYTES_PER_PIECE = 24
_LARGEST_PART = 2**26


def part_size(settings: CountSettings) -> int:
    return min(settings.part_size or _LARGEST_PART, settings.bytes_for_data // _BYTES_PER_PIECE)


class RankCounter:
    def __init__(
        self,
        sources: list[Source],
        wordpiece: WordPiece,
        settings: CountSettings,
        meta: dict[str, Any],
        folder: Path,
        cluster: Cluster,
        progress: Progress,
    ) -> None:
        rank = cluster.rank
        self._ledger = Ledger.of_rank(folder, rank, cluster.size)
        self._stretches = deal(sources, rank, cluster.size, self._ledger.dealing)
        self._settings, self._meta = settings, meta
        self._folder, self._rank, self._progress = folder, rank, progress
        self._encoder = Encoder(wordpiece)
        threads = thread_count(settings.threads)
        self._counter = PartCounter(wordpiece, settings.window, settings.script, threads)
        self._size = part_size(settings)
        self._ids = np.empty(self._size + BLOCK_CHARACTERS, np.int32)
        self._filled = 0

    def run(self) -> None:
        ledger = self._ledger
        if ledger.parts:
            log.info("Carrying on from a checkpoint of the count")
        self._append([SENTENCE_BREAK, *ledger.carry])
        position, split = ledger.position, self._settings.split_sentences
        blocks = read_blocks(self._stretches, position, split, self._progress)
        try:
            for block, next_position in prefetch(blocks, ahead=4):
                if self._filled >= self._size:
                    self._flush(position)
                self._append(self._encoder.encode(block))
                position = next_position
        except StreamDroppedError:
            if position != ledger.position:
                self._flush(position)
            raise
        if ledger.position.stretch < len(self._stretches):
            self._progress(Stage.READING, 1, 1)
            self._flush(Position(len(self._stretches)))

    def _append(self, ids: Any) -> None:
        end = self._filled + len(ids)
        if end > len(self._ids):
            self._ids = np.concatenate([self._ids[: self._filled], np.empty(len(ids), np.int32)])
        self._ids[self._filled : end] = ids
        self._filled = end

    def _flush(self, position: Position) -> None:
        """Count what is buffered into a part, and record that reading goes on at `position`."""
        ledger = self._ledger
        self._append([SENTENCE_BREAK])
        ids = self._ids[: self._filled]
        start = 1 + ledger.carry_start
        end = self._counter.settled_end(ids, start)
        context = max(1, end - self._settings.window)
        ledger.carry, ledger.carry_start = ids[context:-1].tolist(), end - context
        ledger.position = position

        def on_fraction(fraction: float) -> None:
            self._progress(Stage.COUNTING, fraction, 1)

        needed = len(ids) * _BYTES_PER_PIECE
        require_memory(needed, "counting", "lower --memory and run the same command again")
        self._counter.write(self._new_part(0), ids, range(start, end), self._meta, on_fraction)
        ledger.save(ledger_path(self._folder, self._rank))
        self._compact()
        self._filled = 0
        self._append([SENTENCE_BREAK, *ledger.carry])

    def _compact(self) -> None:
        """Merge each FAN_IN parts of one level, so that disk use grows slowly with the corpus."""
        ledger = self._ledger
        while len(ledger.parts) >= FAN_IN and ledger.parts[-FAN_IN][1] == ledger.parts[-1][1]:
            ledger.parts, joined = ledger.parts[:-FAN_IN], ledger.parts[-FAN_IN:]
            files = [self._folder / name for name, _ in joined]
            merge_files(files, self._new_part(joined[0][1] + 1), self._meta, self._folder, silent)
            ledger.save(ledger_path(self._folder, self._rank))
            for file in files:
                file.unlink()

    def _new_part(self, level: int) -> Path:
        self._ledger.parts_made += 1
        name = f"rank-{self._rank}-part-{self._ledger.parts_made}.db"
        self._ledger.parts.append((name, level))
        return self._folder / name
