"""From text to a model folder, for `train`, and for `update`, which adds text to a model."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from satweedie.corpus.objects import Given, names_of
from satweedie.corpus.sources import Corpus
from satweedie.counts.counted_texts import new_sources, texts_in
from satweedie.counts.counting import FreshCounts, counted_as_stage
from satweedie.counts.inputs import CountInputs
from satweedie.counts.merging import merge_into
from satweedie.counts.plan import corpus_and_settings
from satweedie.counts.store.reader import Store
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.integrity import file_identity
from satweedie.fit.plan import for_min_count, with_implied
from satweedie.jobs.records import Job
from satweedie.jobs.requests import Request, under_its_rules
from satweedie.legacy.records.settings import ADDED_TO_FITS
from satweedie.legacy.texts import texts_of_job
from satweedie.pipeline.job_progress import JobProgress, likely_model_bytes, likely_seconds
from satweedie.pipeline.model_run import ModelRun
from satweedie.pipeline.warming_up import compiling_the_fit
from satweedie.runtime.progress_bars import ShownProgress, shown
from satweedie.settings.keywords import with_keywords
from satweedie.settings.stages import FIXED_BY_A_MODEL, CountSettings, FitSettings, TrainSettings
from satweedie.vectors.given import GivenVectors, read_given
from satweedie.vectors.loading import load
from satweedie.vectors.model import Model
from satweedie.vectors.model_folder import COUNTS, read_manifest

_ADDED_COUNTS = "added.db"
_BYTES_PER_PIECE = 4.5

# A model records the values that were chosen for these, which suited its own amount of text.
_CHOSEN_BY_SIZE = {"max_iter", "cg_steps", "precision", "zeros"}


@dataclass(frozen=True)
class EarlierText:
    """The counts that new text is added to, and the ids of the texts that they hold."""

    counts: Path
    texts: set[str]


def train_model(
    corpus: Given,
    out: PathLike,
    settings: TrainSettings,
    overwrite: bool,
    progress: ShownProgress,
    extended: GivenVectors | None,
    earlier: EarlierText | None = None,
) -> Model:
    """Count a corpus and fit a model into the folder `out`, resuming an interrupted run.

    `extended` holds pretrained vectors to extend, and `earlier` the counts to add the text to.
    """
    with (
        shown(progress) as report,
        ModelRun(out, settings, overwrite, whole_job := JobProgress(report), extended) as run,
        ExitStack() as meanwhile,
    ):
        claim = run.claim(partial(_request, run, corpus, settings, earlier))
        if claim is None:
            return load(out)
        request, inputs = claim.request, claim.inputs
        settings, earlier_bytes = request.settings, _text_bytes(earlier.counts) if earlier else 0
        if run.cluster.is_leader:
            meanwhile.enter_context(compiling_the_fit(settings, inputs.text_bytes))
        given_words = len(extended.words) if extended else 0
        likely = partial(likely_seconds, settings=settings, given_words=given_words)
        if inputs.text_bytes:
            whole_job.expect(likely(inputs.text_bytes, earlier_bytes))
        counting = _for_counting(settings, earlier).for_counting()
        stage = counted_as_stage(
            runner=run.runner.stage(_ADDED_COUNTS if earlier else COUNTS),
            inputs=inputs,
            settings=counting,
            progress=run.progress,
            is_added=bool(earlier),
            later_bytes=likely_model_bytes(
                inputs.text_bytes + earlier_bytes, settings, given_words
            ),
            spare=run.output.staging / "segments",
        )
        counts = meanwhile.enter_context(stage)
        if not inputs.text_bytes:
            # A stream's length shows only at its end.
            whole_job.expect(likely(0, earlier_bytes + _text_bytes(counts.readable)))
        if earlier:
            merging, files = (
                run.runner.stage(COUNTS, is_disposable=True),
                [earlier.counts, counts.file],
            )
            merged = merge_into(merging, files, counting.min_count, counting, run.progress)
            counts = FreshCounts(merged, merged)
        model = run.fit(request, counts.file, names_of(corpus), counts)
        whole_job.finish()
        return model


def _text_bytes(counts: Path) -> float:
    with Store(counts, may_be_a_folder=counts.is_dir()) as store:
        return _BYTES_PER_PIECE * float(store.vocabulary.frequencies.sum())


def _request(
    run: ModelRun,
    corpus: Given,
    settings: TrainSettings,
    earlier: EarlierText | None,
    finished: object,
) -> tuple[Request[TrainSettings], CountInputs]:
    """Resolve the corpus, less what `earlier` holds. `finished` is the job of the model there."""
    output = run.output
    settings = under_its_rules(settings, output, finished)
    inputs = CountInputs(corpus, _for_counting(settings, earlier), output.work, run.progress)
    if not earlier:
        return Request("train", inputs.identity, settings), inputs
    # An earlier release may have begun on old text too, and its checkpoints rest on that.
    begun = output.unfinished_job()
    if inputs.identity["inputs"] not in texts_of_job(begun.record() if begun else finished):
        inputs.sources = new_sources(inputs.sources, settings, earlier.texts, earlier.counts)
    data = inputs.identity | {"counts": file_identity(earlier.counts)}
    return Request("update", data, settings), inputs


def _for_counting(settings: TrainSettings, earlier: EarlierText | None) -> TrainSettings:
    """Return the settings with `rows` as in the earlier counts, if there are any.

    Rows of words can be fitted as pieces, so a model's rows may differ from its counts'.
    """
    if not earlier:
        return settings
    with Store(earlier.counts) as store:
        return settings.model_copy(update={"rows": store.settings["rows"]})


@with_keywords(TrainSettings, omit=FIXED_BY_A_MODEL)
def update(
    model: PathLike | Model,
    corpus: Corpus,
    out: PathLike,
    *,
    counts: PathLike | None = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    **options: Any,
) -> Model:
    """Add text to a model, or to the one in the folder `model`, and write the result to `out`.

    The new vectors are fitted to all the text, old and new, and are aligned with the old vectors.
    Settings that are not given are the model's. `counts` names the file that the model was fitted
    to, if its folder has no counts.db.
    """
    folder = _folder_of(model)
    manifest, old_counts = read_manifest(folder), Path(counts or folder / COUNTS).expanduser()
    _require_updatable(folder, manifest, old_counts, Path(out).expanduser(), options)
    with Store(old_counts) as store:
        alike = {key: store.settings[key] for key in CountSettings.shared_by_shards()}
        theirs = _fit_settings(manifest, folder) | {"min_count": store.settings["min_count"]}
        texts = texts_in(store) | {
            *([] if "texts" in store.meta else texts_of_job(manifest.get("job")))
        }
    fixed = {"tokenizer": old_counts, "start_from": folder, "dim": manifest["settings"]["dim"]}
    given, asked = corpus_and_settings(corpus, TrainSettings, config, options | fixed | alike)
    asked = with_implied(asked)
    rows = {"rows": manifest["settings"].get("rows", "pieces")}
    settings = asked.with_defaults(
        {key: value for key, value in theirs.items() if key not in asked.model_fields_set}
    ).model_copy(update=rows)
    if "min_count" in asked.explicit:
        settings = for_min_count(settings, settings.min_count, was_given=True)
    # Only the first pretrained vectors are extended: other words are relearned from the counts.
    extended, earlier = (
        read_given(str(folder), None, first_given=True),
        EarlierText(old_counts, texts),
    )
    return train_model(given, out, settings, overwrite, progress, extended, earlier)


def _folder_of(model: PathLike | Model) -> Path:
    if not isinstance(model, Model):
        return Path(model).expanduser()
    if model._contents.folder is None:
        raise SatweedieError("the model has no folder of text behind it; only `train` makes one")
    return model._contents.folder


def _require_updatable(
    folder: Path, manifest: dict[str, Any], counts: Path, out: Path, options: dict[str, Any]
) -> None:
    if manifest.get("kind") != "text":
        raise SatweedieError(f"{folder}: a model of a matrix; use `fit --start-from` instead")
    if not counts.is_file():
        raise SatweedieError(
            f"{counts}: no such file; name the counts that the model was fitted to with --counts"
        )
    if out.resolve() == folder.resolve():
        raise SatweedieError(f"{out}: is the model to add to, which stays; choose another --out")
    for name in sorted(options.keys() & FIXED_BY_A_MODEL):
        raise SatweedieError(f"{name} is the model's own, and cannot change when text is added")


def _fit_settings(manifest: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a model's fit settings: as they were asked for, where its job records that."""
    if isinstance(manifest.get("job"), dict):
        used = dict(Job.from_record(manifest["job"], folder).settings)
    else:
        used = {k: v for k, v in manifest["settings"].items() if k not in _CHOSEN_BY_SIZE}
    used = ADDED_TO_FITS | used | {"side": manifest["settings"].get("side")}
    wanted = FitSettings.model_fields.keys() - {"encoding", "start_from"}
    return {key: value for key, value in used.items() if key in wanted and value is not None}
