"""The public functions of the tagger: training one, and tagging a corpus with it."""

import hashlib
import logging
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satweedie.corpus.documents import read_documents
from satweedie.corpus.sources import find_sources
from satweedie.corpus.tidying import tidied
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job
from satweedie.jobs.requests import FixedRequest
from satweedie.jobs.runner import Claim, ResultKind, Runner
from satweedie.runtime.devices import choose_device, torch_threads
from satweedie.runtime.progress import Progress
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.runtime.ranks import Cluster
from satweedie.settings.file_names import name_of
from satweedie.settings.stages import CountSettings
from satweedie.tasks.coverage import warn_of_low_coverage
from satweedie.tasks.labelled.splits import Splits, load_splits
from satweedie.tasks.tagging.folder import MANIFEST, load_tagger, read_manifest
from satweedie.tasks.tagging.making import TaggerOrder, data_fingerprint, require_trainable
from satweedie.tasks.tagging.settings import NOT_IN_THE_RECIPE, NerSettings
from satweedie.tasks.tagging.tagger import Entity, Tagger
from satweedie.tasks.tagging.training import budget_warnings, budgeted_epochs, threads_for
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.loading import load_vectors
from satweedie.vectors.lookup_files import write_lookups
from satweedie.vectors.model_cards import spare_an_edited_card

log = logging.getLogger(__name__)

_PRESET = "ner-best"


def train_tagger(
    data: PathLike,
    out: PathLike,
    *,
    vectors: PathLike | Embeddings,
    valid: PathLike | None = None,
    test: PathLike | None = None,
    tag_column: str | None = None,
    tag_names: str | None = None,
    dataset_config: str | None = None,
    encoding: str | None = None,
    epochs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    device: str | None = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
) -> Tagger:
    """Train a named-entity tagger on labelled data, and write it to the folder `out`.

    `data` is a file, a folder with a file for each split, or a Hub dataset. Beside a file, `valid`
    and `test` name the other splits. Without a validation set, a tenth of the sentences is held
    out. `vectors` is whatever `load_vectors` opens or returns, and the folder keeps a copy of it.

    The settings are those of the preset ner-best, which a TOML file in `config` may change. An
    interrupted training carries on when it is called again.
    """
    given = {"epochs": epochs, "seeds": seed, "threads": threads, "device": device}
    settings = _settings(config, {name: own for name, own in given.items() if own is not None})
    path = Path(data).expanduser()
    files = [Path(own).expanduser() if own else None for own in (valid, test)]
    if any(files) and not path.is_file():
        raise SatweedieError(
            f"{data}: --valid and --test go with a training file, and this is none"
        )
    splits = load_splits(
        None if path.is_file() else str(path if path.exists() else data),
        (path, *files) if path.is_file() else (),
        encoding,
        tag_column=tag_column,
        tag_names=tag_names,
        dataset_config=dataset_config,
        needs_test=False,
    )
    if all(tag == "O" for sentence in splits.train for tag in sentence.tags):
        raise SatweedieError(f"{data}: has no entity to learn from")
    settings = settings.model_copy(update={"epochs": budgeted_epochs(settings, len(splits.train))})
    for warning in budget_warnings(settings, len(splits.train)):
        log.warning("%s", warning)
    is_open = isinstance(vectors, Embeddings)
    table = vectors if isinstance(vectors, Embeddings) else load_vectors(vectors)
    name = f"a table of {len(table):,} keys" if is_open else name_of(str(vectors))
    sources = {"data": data_fingerprint(splits, settings), "vectors": _digest(name, table, splits)}
    recipe = settings.model_dump(exclude=NOT_IN_THE_RECIPE) | {"seed": settings.seeds[0]}
    job = Job("train-tagger", sources, recipe)
    order = TaggerOrder(splits, settings, settings.seeds[0], job, name_of(str(data)), name)

    with (
        shown(progress) as report,
        Runner(out, overwrite, Cluster(join=False), folder=True) as runner,
        torch_threads(threads_for(settings, runs_at_once=1)),
    ):
        output = runner.output
        output.require_apart_from([str(path), *([] if is_open else [str(vectors)])])

        def work() -> None:
            write_lookups(table, output.staging)
            order.make(
                output.staging, output.checkpoints / "training.safetensors", "Training", report
            )
            spare_an_edited_card(output.staging, output.path)

        kind = ResultKind.of_folder("this tagger", read_manifest, mend=load_tagger)
        if runner.claim(kind, lambda _: Claim(FixedRequest(job), None)):
            runner.complete(work, lambda _: output.publish_folder(last=MANIFEST))
    return load_tagger(out)


def _settings(config: PathLike | None, options: dict[str, Any]) -> NerSettings:
    settings = NerSettings.load(config or _PRESET, **options)
    if not settings.preset:
        settings = settings.with_defaults(NerSettings.load(_PRESET).model_dump())
    require_trainable(settings)
    choose_device(settings.device)
    return settings


def _digest(name: str, table: Embeddings, splits: Splits) -> str:
    """Return a hash of the training words' vectors, and warn if most have none."""
    counts = Counter(word for sentence in splits.train for word in sentence.words)
    rows = table.embed(counts)
    missing = {
        word: n for (word, n), row in zip(counts.items(), rows, strict=True) if not row.any()
    }
    warn_of_low_coverage(name, table.keys, missing, counts.total(), "the training words")
    # A guessed vector's last bits can change with the number of threads.
    own = [word in table for word in counts]
    return hashlib.sha256(rows[own].tobytes() + str(len(table)).encode()).hexdigest()


def tag_corpus(
    tagger: Tagger,
    corpus: list[str],
    settings: CountSettings,
    output: Output | None,
    progress: Progress,
) -> Iterator[tuple[str, list[Entity]]]:
    """Yield each document of a corpus with its entities. `output` is where they will be written."""
    with tempfile.TemporaryDirectory(dir=output.work if output else None) as scratch:
        sources = find_sources(corpus, settings, Path(scratch), progress)
        if output:
            output.require_apart_from(source.name for source in sources)
        yield from tagger._tag_lazily(
            read_documents(tidied(sources, settings), "Tagging", progress)
        )
