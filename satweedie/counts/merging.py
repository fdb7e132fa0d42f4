"""Summing counts files into one, as a job that resumes after an interruption."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from satweedie.counts.adding import Adder
from satweedie.counts.counted_texts import texts_in
from satweedie.counts.disk import require_room_to_merge
from satweedie.counts.store.reader import Store, job_of
from satweedie.counts.store.writer import assemble
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.identity import file_identity
from satweedie.files.jobs import Job
from satweedie.files.outputs import Output
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.runtime.ranks import Cluster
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

    `min_count` defaults to the first file's. `threads` and `memory` are as for `count`.
    An interrupted call carries on when it is repeated.
    """
    files = [Path(path).expanduser() for path in paths]
    if not files or len({file.resolve() for file in files}) < len(files):
        raise SatweedieError("merge takes one or more counts files, each named once")
    resources = StageSettings.load(None, threads=threads, **({"memory": memory} if memory else {}))
    output, cluster, (job, meta) = (
        Output(out, overwrite),
        Cluster(),
        _job_and_meta(files, min_count),
    )
    with ExitStack() as stack:

        def is_due() -> bool:
            stack.enter_context(output)
            if overwrite or job_of(output.path) != job.record():
                output.begin(job)
                return True
            log.info("%s already holds this sum", output.path)
            earlier = output.unfinished_job()
            if not earlier or not job.differences(earlier):
                output.finish()
            return False

        if cluster.on_leader(is_due):
            _merge(files, output, meta, resources, cluster, stack.enter_context(shown(progress)))


def merge_within(
    work: Output,
    name: str,
    files: list[Path],
    settings: CountSettings,
    cluster: Cluster,
    progress: Progress,
) -> Path:
    """Merge as a stage of a larger job, and return the file in that job's work folder."""
    output, (job, meta) = work.stage(name), _job_and_meta(files, settings.min_count)

    def is_due() -> bool:
        if job_of(output.path) == job.record():
            return False
        output.path.unlink(missing_ok=True)
        output.begin_stage(job)
        return True

    if cluster.on_leader(is_due):
        _merge(files, output, meta, settings, cluster, progress)
    return output.path


def _job_and_meta(files: list[Path], min_count: int | None) -> tuple[Job, dict[str, Any]]:
    """Check that the files can be summed, and return the job and the sum's metadata."""
    with Store(files[0]) as first:
        texts = set(texts_in(first))
        for file in files[1:]:
            with Store(file) as other:
                _require_alike(first, other)
                texts.update(texts_in(other))
        settings = first.settings | ({"min_count": min_count} if min_count else {})
        job = Job("merge", {"counts": list(map(file_identity, files))}, settings)
        meta = {key: first.meta[key] for key in ("tokenizer", "scale")}
        return job, meta | {"settings": settings, "texts": sorted(texts), "job": job.record()}


def _merge(
    files: list[Path],
    output: Output,
    meta: dict[str, Any],
    resources: StageSettings,
    cluster: Cluster,
    progress: Progress,
) -> None:
    total = output.checkpoints / "sum"
    cluster.on_leader(lambda: require_room_to_merge(files, output.checkpoints))
    Adder(meta, resources, cluster, lambda done: progress(Stage.MERGING, done, 1)).add(files, total)
    cluster.on_leader(
        lambda: output.publish_file(assemble(total, lambda done: progress(Stage.WRITING, done, 1)))
    )


def _require_alike(first: Store, other: Store) -> None:
    if not first.wordpiece.same_rules(other.wordpiece):
        raise SatweedieError(
            f"{other.path}: its tokenizer differs from that of {first.path}; "
            f"count every shard with the same one, such as --tokenizer {first.path}"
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
