"""Summing counts files into one, as a job that resumes after an interruption."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from satweedie.counts.adding import Adder
from satweedie.counts.counted_texts import is_within, texts_in
from satweedie.counts.counting import COUNTS_FILE
from satweedie.counts.disk import require_room_to_merge
from satweedie.counts.store.assembling import assemble
from satweedie.counts.store.reader import Store
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.integrity import file_identity
from satweedie.jobs.records import Job
from satweedie.jobs.requests import FixedRequest
from satweedie.jobs.runner import Claim, Runner
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.runtime.ranks import Cluster
from satweedie.settings.plans import Plan
from satweedie.settings.stages import CountSettings, StageSettings

log = logging.getLogger(__name__)


def merge(
    paths: Sequence[PathLike],
    out: PathLike,
    *,
    min_count: int | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    threads: int | None = None,
    memory: int | None = None,
) -> None:
    """Sum counts files that share a tokenizer and window into the new file `out`.

    A file whose text another holds too, with more, is left out. `min_count` defaults to the first
    file's. `threads` and `memory` are as for `count`. An interrupted call carries on when it is
    repeated.
    """
    files = [Path(path).expanduser() for path in paths]
    if not files or len({file.resolve() for file in files}) < len(files):
        raise SatweedieError("merge takes one or more counts files, each named once")
    resources = StageSettings.load(None, threads=threads, **({"memory": memory} if memory else {}))
    with Runner(out, overwrite, Cluster()) as runner, shown(progress) as report:
        merge_into(runner, files, min_count, resources, report)


def merge_into(
    runner: Runner,
    files: list[Path],
    min_count: int | None,
    resources: StageSettings,
    progress: Progress,
) -> Path:
    """Sum the files into the runner's output, and return its path."""
    (job, meta, files), output = _planned(files, min_count), runner.output
    total, cluster = output.checkpoints / "sum", runner.cluster

    def add() -> None:
        cluster.on_leader(lambda: require_room_to_merge(files, output.checkpoints))
        adder = Adder(
            meta, Plan.of(resources), cluster, lambda done: progress(Stage.MERGING, done, 1)
        )
        adder.add(files, total)

    if runner.claim(COUNTS_FILE, lambda _: Claim(FixedRequest(job), None)):
        runner.complete(
            add, lambda _: output.publish_file(assemble(total, progress, reread=runner.has_resumed))
        )
    return output.path


def _planned(files: list[Path], min_count: int | None) -> tuple[Job, dict[str, Any], list[Path]]:
    """Check that the files can be summed. Return the job, the sum's metadata, and what to add."""
    with Store(files[0]) as first:
        held = {files[0]: texts_in(first)}
        for file in files[1:]:
            with Store(file) as other:
                _require_alike(first, other)
                held[file] = texts_in(other)
        settings = first.settings | ({"min_count": min_count} if min_count else {})
        meta = {key: first.meta[key] for key in ("tokenizer", "scale")}
    added, texts = [], set[str]()
    for file, own in held.items():
        if holder := next((other for other in held if is_within(own, held[other])), None):
            log.warning("%s: counted already in %s, and left out", file, holder)
            continue
        if own & texts:
            log.warning("%s: shares text with a file before it, which will count twice", file)
        added.append(file)
        texts |= own
    job = Job("merge", {"counts": list(map(file_identity, files))}, settings)
    return job, meta | {"settings": settings, "texts": sorted(texts), "job": job.record()}, added


def _require_alike(first: Store, other: Store) -> None:
    if not first.wordpiece.same_rules(other.wordpiece):
        has_other_phrases = set(first.wordpiece.phrases) != set(other.wordpiece.phrases)
        part = "tokenizer's list of phrases" if has_other_phrases else "tokenizer"
        raise SatweedieError(
            f"{other.path}: its {part} differs from that of {first.path}; "
            f"count every shard with the same one, such as --tokenizer {first.path}"
        )
    if first.wordpiece.has_dotless_i != other.wordpiece.has_dotless_i:
        log.warning(
            "%s and %s lower the capital I differently; pass --dotless-i or --no-dotless-i to "
            "every shard. Merging anyway, though words with an I are spelled in two ways",
            first.path,
            other.path,
        )
    wanted, found = (store.settings | {"cased": store.cased} for store in (first, other))
    for key in CountSettings.shared_by_shards():
        if wanted.get(key) == found.get(key):
            continue
        difference = (
            f"{other.path}: its {key} is {found.get(key)}, but that of {first.path} is "
            f"{wanted.get(key)}; --tokenizer {first.path} counts a shard with the same settings"
        )
        # Shards that were counted by one command, before and after an upgrade, have always merged.
        if key != "text_rules":
            raise SatweedieError(difference)
        log.warning("%s. Merging anyway, though a few words are split in two ways", difference)
