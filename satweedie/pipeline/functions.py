"""The public functions `count`, `fit_counts` and `train`."""

from pathlib import Path
from typing import Any

from satweedie.corpus.sources import Corpus
from satweedie.counts.counting import count_corpus
from satweedie.counts.counts import Counts
from satweedie.counts.plan import corpus_and_settings
from satweedie.counts.store.reader import Store, is_sqlite
from satweedie.files.decoding import PathLike
from satweedie.files.integrity import file_identity
from satweedie.fit.plan import for_min_count, with_implied
from satweedie.jobs.requests import Request
from satweedie.jobs.runner import Runner
from satweedie.pipeline.model_run import ModelRun
from satweedie.pipeline.starting import vectors_to_extend
from satweedie.pipeline.training import train_model
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.runtime.ranks import Cluster
from satweedie.settings.keywords import with_keywords
from satweedie.settings.stages import ONLY_FOR_TABLES, CountSettings, FitSettings, TrainSettings
from satweedie.vectors.loading import load
from satweedie.vectors.model import Model


@with_keywords(CountSettings)
def count(
    corpus: Corpus,
    out: PathLike,
    *,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    **options: Any,
) -> Counts:
    """Count a corpus, as `train` takes it, into an SQLite file."""
    given, settings = corpus_and_settings(corpus, CountSettings, config, options)
    with shown(progress) as report, Runner(out, overwrite, Cluster()) as runner:
        count_corpus(given, runner, settings, report)
    return Counts(out)


@with_keywords(FitSettings)
def fit_counts(
    counts: PathLike | Counts,
    out: PathLike,
    *,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    **options: Any,
) -> Model:
    """Fit a counts file or a matrix file into a model folder."""
    extended, theirs = vectors_to_extend(FitSettings.load(config, **options))
    settings = with_implied(FitSettings.load(config, **options | theirs))
    path = counts.path if isinstance(counts, Counts) else Path(counts).expanduser()
    if path.is_file() and is_sqlite(path):
        with Store(path) as store:
            settings = for_min_count(settings, store.settings["min_count"], was_given=False)
    with shown(progress) as report, ModelRun(out, settings, overwrite, report, extended) as run:
        claim = run.claim(
            lambda _: (Request("fit", {"counts": file_identity(path)}, settings), None)
        )
        return run.fit(claim.request, path, path.name) if claim else load(out)


@with_keywords(TrainSettings, omit=ONLY_FOR_TABLES)
def train(
    corpus: Corpus,
    out: PathLike,
    *,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    **options: Any,
) -> Model:
    """Learn word vectors from a corpus, and write them to the folder `out`.

    `corpus` is a file, folder, glob or Hub dataset, or a list of those. It may also be any iterable
    of token lists, even one that can be read only once; those tokens are words as they are given.
    An interrupted call carries on when it is repeated.
    """
    extended, theirs = vectors_to_extend(TrainSettings.load(config, **options))
    given, settings = corpus_and_settings(corpus, TrainSettings, config, options | theirs)
    settings = for_min_count(settings, settings.min_count, "min_count" in settings.explicit)
    return train_model(given, out, with_implied(settings), overwrite, progress, extended)
