"""Counting a corpus into a counts file, as a job that resumes after an interruption."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from satweedie.corpus.hub import pin_sources
from satweedie.corpus.objects import Given
from satweedie.corpus.tidying import tidied
from satweedie.counts.adding import Adder
from satweedie.counts.counted_texts import text_id
from satweedie.counts.disk import DiskForecast
from satweedie.counts.inputs import CountInputs
from satweedie.counts.ledger import Ledger, ledger_path
from satweedie.counts.plan import for_tokenizer, plan_count
from satweedie.counts.postings import is_indexed
from satweedie.counts.rank_counter import CountJob, RankCounter
from satweedie.counts.store.assembling import assemble
from satweedie.counts.store.codebook import weight_scale
from satweedie.counts.store.reader import Store, job_of
from satweedie.counts.store.segments import is_whole, link_segments, remove_counts, size_on_disk
from satweedie.errors import SatweedieError
from satweedie.files.limits import require_disk
from satweedie.jobs.records import Job
from satweedie.jobs.requests import Request, under_its_rules
from satweedie.jobs.runner import Claim, ResultKind, Runner
from satweedie.runtime.devices import import_torch_meanwhile
from satweedie.runtime.progress import Progress, Stage, silent
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import thread_count
from satweedie.settings.file_names import without_paths
from satweedie.settings.stages import CountSettings
from satweedie.tokens.wordpiece import WordPiece

log = logging.getLogger(__name__)

_LARGE_SHARE = 0.05
_MEMORY_OVER_SHORT_TEXT = 6
_WHOLE = "whole"
COUNTS_FILE = ResultKind("these counts", job_of)
_CountClaim = Claim[Request[CountSettings], CountInputs]


def count_corpus(
    corpus: Given, runner: Runner, settings: CountSettings, progress: Progress
) -> None:
    """Count a corpus into the runner's output, as a job of its own."""

    def ask(finished: object) -> _CountClaim:
        asked = under_its_rules(settings, runner.output, finished)
        inputs = CountInputs(corpus, asked, runner.output.work, progress)
        runner.output.require_apart_from(source.name for source in inputs.sources)
        return _claim_of(inputs, asked)

    if claim := runner.claim(COUNTS_FILE, ask):
        runner.complete(
            lambda: _count(runner, claim, progress),
            lambda _: _publish(runner, claim.inputs, progress),
        )


class FreshCounts(NamedTuple):
    """Counts that can be read from `readable` at once, and are in `file` after `finish`."""

    file: Path
    readable: Path
    finish: Callable[[], object] = lambda: None
    """Waits until the file is stored. `readable` may then be gone."""


@contextmanager
def counted_as_stage(
    runner: Runner,
    inputs: CountInputs,
    settings: CountSettings,
    progress: Progress,
    later_bytes: float,
    is_added: bool,
    spare: Path,
) -> Iterator[FreshCounts]:
    """Count as the first stage of training. The block has the others, which need `later_bytes`.

    Counts that fit in memory are stored while the block runs, and are read meanwhile from links to
    their segments, in the folder `spare`. If the text `is_added` to earlier counts, they are stored
    first, and need not reach the minimum count.
    """
    file, whole = runner.output.path, runner.output.checkpoints / _WHOLE
    is_short = 0 < _MEMORY_OVER_SHORT_TEXT * inputs.text_bytes <= settings.bytes_for_data

    def report(stage: str, done: float, total: float | None) -> None:
        # Counting leaves the interpreter idle, but a long text leaves no memory.
        if stage == Stage.COUNTING and is_short:
            import_torch_meanwhile()
        progress(stage, done, total)

    def publish(_: None) -> FreshCounts:
        import_torch_meanwhile()
        may_overlap = runner.cluster.size == 1 and thread_count(settings.threads) > 1
        room = min(settings.bytes_for_data, shutil.disk_usage(whole).free - later_bytes)
        if may_overlap and not (is_added or runner.has_resumed) and size_on_disk(whole) <= room:
            meanwhile.callback(remove_counts, spare)
            if link_segments(whole, spare):
                _require_counts(spare, runner, inputs)
                storing = meanwhile.enter_context(ThreadPoolExecutor(1)).submit(store)
                progress(Stage.WRITING, 1, 1)
                return FreshCounts(file, spare, partial(finish, storing))
        _publish(runner, inputs, progress, is_added)
        return FreshCounts(file, file)

    def store() -> None:
        runner.output.publish_file(assemble(whole, silent, reread=False))

    def finish(storing: Future[None]) -> None:
        storing.result()
        remove_counts(spare)

    with ExitStack() as meanwhile:
        claim = runner.claim(COUNTS_FILE, lambda _: _claim_of(inputs, settings))
        counts = claim and runner.complete(
            lambda: _count(runner, claim, report, later_bytes), publish
        )
        yield counts or FreshCounts(file, file)


def _claim_of(inputs: CountInputs, settings: CountSettings) -> _CountClaim:
    return Claim(Request("count", inputs.identity, settings), inputs, depends_on_ranks=True)


def _count(runner: Runner, claim: _CountClaim, progress: Progress, later_bytes: float = 0) -> None:
    """Count into the runner's checkpoints, carrying on from what they hold."""
    cluster, folder, request = runner.cluster, runner.output.checkpoints, claim.request
    if cluster.on_leader(lambda: is_whole(folder / _WHOLE)):
        log.info("Carrying on from a checkpoint of the count")
        return
    forecast = DiskForecast(folder, request.settings.window, later_bytes)
    counting = cluster.on_leader(
        lambda: _prepare(folder, claim.inputs, request.settings, request.job, forecast, progress)
    )

    def on_part(size: float, share: float) -> None:
        if cluster.is_leader:
            forecast.from_part(size, share / cluster.size)

    RankCounter(counting, cluster, progress, on_part).run()
    cluster.barrier()
    _join_parts(counting, folder / _WHOLE, cluster, progress)


def _prepare(
    folder: Path,
    inputs: CountInputs,
    settings: CountSettings,
    job: Job,
    forecast: DiskForecast,
    progress: Progress,
) -> CountJob:
    """Check the disk space, get the tokenizer, and return what every rank needs to count."""
    require_disk(folder, min(sum(source.size for source in inputs.sources), 2**26), "counting")
    forecast.from_text(inputs.text_bytes)
    earlier = _tokenizer_of_a_part(folder)
    wordpiece, sources = (
        (earlier, inputs.sources) if earlier else inputs.tokenizer(settings, progress)
    )
    settings = for_tokenizer(settings, wordpiece)
    meta = {
        "settings": without_paths(settings.shaping(CountSettings)) | dict.fromkeys(inputs.idle),
        "tokenizer": wordpiece.json,
        "pieces": len(wordpiece.pieces),
        "scale": weight_scale(settings.window),
        "job": job.record(),
        "texts": sorted({text_id(source, settings) for source in inputs.sources}),
    }
    sources = tidied(pin_sources(sources, folder), settings)
    plan = plan_count(settings, wordpiece.has_dotless_i)
    return CountJob(sources, wordpiece, settings, plan, meta, folder)


def _tokenizer_of_a_part(folder: Path) -> WordPiece | None:
    """Return the tokenizer of a part that an interrupted run finished, if there is one."""
    for part in folder.iterdir():
        if part.suffix == ".db" or is_whole(part):
            with Store(part, may_be_a_folder=True) as store:
                return store.wordpiece
    return None


def _join_parts(job: CountJob, whole: Path, cluster: Cluster, progress: Progress) -> None:
    """Sum the parts of all ranks into the folder `whole`."""
    ledgers = [Ledger.load(ledger_path(job.folder, rank)) for rank in range(cluster.size)]
    parts = [job.folder / name for ledger in ledgers for name in ledger.parts]
    # An earlier release's part is a file, and must be rewritten even if it is the only one.
    if len(parts) == 1 and parts[0].suffix != ".db" and not is_indexed(parts[0]):
        cluster.on_leader(lambda: os.replace(parts[0], whole))
        return
    Adder(
        meta=job.meta,
        plan=job.plan,
        cluster=cluster,
        on_fraction=lambda done: progress(Stage.MERGING, done, 1),
        disposable=parts,
    ).add(parts, whole)


def _publish(
    runner: Runner, inputs: CountInputs, progress: Progress, is_added: bool = False
) -> None:
    """Assemble the counts file and move it into place."""
    whole = assemble(runner.output.checkpoints / _WHOLE, progress, reread=runner.has_resumed)
    _require_counts(whole, runner, inputs, is_added)
    runner.output.publish_file(whole)


def _require_counts(
    counts: Path, runner: Runner, inputs: CountInputs, is_added: bool = False
) -> None:
    """Give up the job and explain why, if the counts are empty. Report any uncounted text."""
    with Store(counts, may_be_a_folder=True) as store:
        tokens, pairs = len(store.vocabulary), store.nonzeros
        uncounted = store.uncounted / max(store.seen, 1)
        rare, settings = not (store.width or is_added), store.settings
    if not pairs or rare:
        runner.output.finish()
        names = ", ".join(source.name for source in inputs.sources[:3])
        cause = (
            "the tokenizer has no piece for any of this text; leave --tokenizer out to learn one"
            if uncounted == 1 and inputs.given and not settings["script"]
            else "the corpus is empty: no article text or no known token was found"
            if not tokens
            else "no two tokens share a window; is there one word on each line?"
            if not pairs
            else f"no token occurs {settings['min_count']} times; lower --min-count or add text"
        )
        raise SatweedieError(f"{names}: {cause}")
    if uncounted:
        _report_uncounted(uncounted, settings)


def _report_uncounted(share: float, settings: dict[str, Any]) -> None:
    cause = "has no piece in the tokenizer" + (
        " or lies outside --script" if settings["script"] else ""
    )
    if share < _LARGE_SHARE:
        log.info("%.2g%% of the text %s, and went uncounted", 100 * share, cause)
        return
    remedy = "leave --tokenizer out to learn one for this text"
    if not settings["tokenizer"]:
        remedy = "name a --tokenizer that covers its scripts"
    log.warning("%.0f%% of the text %s, and went uncounted; %s", 100 * share, cause, remedy)
