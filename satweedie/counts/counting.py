"""A corpus to a counts file."""

import logging
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from satweedie.corpus.learning import learn_tokenizer
from satweedie.corpus.sentences import text_blocks
from satweedie.corpus.sources import Corpus, find_sources, pin_sources
from satweedie.corpus.tokenizer_files import load_tokenizer
from satweedie.corpus.wordpiece import WordPiece
from satweedie.counts.ledger import Ledger
from satweedie.counts.merging import merge_files
from satweedie.counts.rank_counter import RankCounter, ledger_path
from satweedie.counts.store import Store, is_sqlite
from satweedie.counts.windows import weight_scale
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.limits import require_disk
from satweedie.files.outputs import Output, fingerprint
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import CountSettings

log = logging.getLogger(__name__)


class CountJob:
    """A corpus and settings, resolved: what a run would count, and what identifies the result."""

    def __init__(self, corpus: Corpus, settings: CountSettings, scratch: Path) -> None:
        self.settings = settings
        self.given = _given_tokenizer(settings)
        self.sources = find_sources(corpus, settings, scratch)
        self.description = settings.shaping(CountSettings) | {
            "tokenizer": self.given and fingerprint({"json": self.given.json}),
            "inputs": fingerprint({"sources": [source.identity for source in self.sources]}),
        }

    def __getstate__(self) -> dict[str, Any]:
        """Other ranks get the tokenizer later, as text."""
        return self.__dict__ | {"given": None}

    def tokenizer(self, progress: Progress) -> WordPiece:
        if self.given:
            return self.given
        blocks = (b for source in self.sources for b in text_blocks(source.texts(), False))
        size, cased = self.settings.vocab_size, bool(self.settings.cased)
        return learn_tokenizer(blocks, size, cased, self.settings.min_count, progress)


def _given_tokenizer(settings: CountSettings) -> WordPiece | None:
    name = settings.tokenizer
    if name is not None and Path(name).is_file() and is_sqlite(name):
        with Store(name) as store:
            return store.wordpiece
    return None if name is None else load_tokenizer(name, settings.cased)


def count_corpus(
    corpus: Corpus | CountJob,
    out: PathLike,
    settings: CountSettings,
    overwrite: bool,
    cluster: Cluster,
    progress: Progress,
) -> None:
    output = Output(out, overwrite)
    with ExitStack() as stack:

        def plan() -> tuple[CountJob, str] | None:
            stack.enter_context(output)
            job = (
                corpus if isinstance(corpus, CountJob) else CountJob(corpus, settings, output.work)
            )
            # `train` passes a job, and takes up its own finished counts even under --overwrite.
            reusable = job is corpus or not overwrite
            if reusable and _made_by(output.path) == fingerprint(job.description):
                log.info("%s already holds these counts", output.path)
                output.finish()
                return None
            output.begin(job.description | {"ranks": cluster.size})
            output.require_apart_from(source.name for source in job.sources)
            require_disk(output.work, min(sum(s.size for s in job.sources), 2**28), "counting")
            for part in output.checkpoints.glob("rank-*.db"):
                with Store(part) as store:
                    return job, store.wordpiece.json
            return job, job.tokenizer(progress).json

        planned = cluster.on_leader(plan)
        if planned is None:
            return
        job, tokenizer = planned
        meta = {
            "settings": settings.shaping(CountSettings),
            "tokenizer": tokenizer,
            "scale": weight_scale(settings.window),
            "job": fingerprint(job.description),
        }
        wordpiece = job.given or WordPiece(tokenizer)
        folder = output.checkpoints
        sources = cluster.on_leader(lambda: pin_sources(job.sources, folder))
        RankCounter(sources, wordpiece, settings, meta, folder, cluster, progress).run()
        cluster.barrier()
        cluster.on_leader(lambda: _publish(output, job, meta, cluster.size, progress))


def _made_by(path: Path) -> str | None:
    with suppress(SatweedieError), Store(path) as store:
        return store.meta.get("job")
    return None


def _publish(
    output: Output, job: CountJob, meta: dict[str, Any], ranks: int, progress: Progress
) -> None:
    ledgers = [Ledger.load(ledger_path(output.checkpoints, rank)) for rank in range(ranks)]
    parts = [output.checkpoints / name for ledger in ledgers for name, _ in ledger.parts]
    whole = parts[0]
    if len(parts) > 1:
        whole = output.staging / "merged.part"
        merge_files(parts, whole, meta, output.staging, progress)
    with Store(whole) as store:
        tokens, pairs = len(store.vocabulary), store.nonzeros
        rare = not store.size
    if not pairs or rare:
        output.finish()
        names = ", ".join(source.name for source in job.sources[:3])
        cause = (
            "the corpus is empty: no article text or no known token was found"
            if not tokens
            else "no two tokens share a sentence; is there one word on each line?"
            if not pairs
            else f"no token occurs {job.settings.min_count} times; lower --min-count or add text"
        )
        raise SatweedieError(f"{names}: {cause}")
    os.replace(whole, output.path)
    output.finish()
