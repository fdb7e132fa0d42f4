"""The recipes that turn counts of text into vectors. docs/method.md explains each step."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from satweedie.counts.store.reader import Store
from satweedie.fit.fitter import Fitter
from satweedie.fit.plan import for_extending, for_text, text_kind
from satweedie.recipe.columns import TextColumns, choose_columns
from satweedie.recipe.extending.extension import Extension
from satweedie.recipe.rows import piece_rows, word_rows
from satweedie.recipe.steps import Steps, mean_of_pieces
from satweedie.vectors.alignment import aligned
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.given import GivenVectors

# In the paper's recipe, the ridge pulls a folded word toward this much of its pieces' mean.
_PULL = 0.25


def fit_text(
    store: Store, fitter: Fitter, earlier: ModelContents | None, given: GivenVectors | None
) -> ModelContents | None:
    """Fit a model to counts of text, by the recipe that suits them. Only rank 0 gets the model.

    It extends `given`, or else starts from any `earlier` model and is rotated to match it.
    """
    pieces = int(store.vocabulary.frequencies.sum())
    kind = text_kind(fitter.settings, store.path, store.settings, pieces)
    settings = for_extending(fitter.settings, kind.by_word) if given else fitter.settings
    fitter = replace(fitter, settings=for_text(settings, kind))
    steps = Steps(store, fitter, kind, earlier)
    if given:
        return extending_recipe(steps, given, fitter)
    contents = our_recipe(steps) if kind.by_word else papers_recipe(steps)
    return contents and aligned(contents, earlier)


def our_recipe(steps: Steps) -> ModelContents | None:
    """Fit and polish words as they are written, against pieces, neighbours and shapes."""
    rows = word_rows(steps.store, steps.settings)
    columns = choose_columns(steps.store, rows, steps.settings)
    core = steps.fit_core(rows, columns)
    with ThreadPoolExecutor(1) as helper:
        preparing = helper.submit(steps.prepare_polishing, rows)
        fitted = steps.fold_in(rows, columns, core)
    letters, candidates, lists = preparing.result()
    if not steps.is_leader:
        return None
    whitened = steps.whiten(fitted)
    if letters and candidates:
        related = steps.draw_families_together(whitened, letters, candidates)
    else:
        related = steps.spell(whitened, letters)
    drawn = steps.draw_mates_together(related, lists)
    return steps.model_of(drawn)


def extending_recipe(steps: Steps, given: GivenVectors, fitter: Fitter) -> ModelContents | None:
    """Fit as our recipe does, but map the vectors into the given space in place of the polish."""
    cased = steps.store.cased
    given.require_case(cased, f"count it with --{'no-' * cased}cased")
    rows = word_rows(steps.store, steps.settings)
    extension = Extension(given, rows.words(), fitter)
    columns = choose_columns(steps.store, rows, steps.settings)
    with ThreadPoolExecutor(1) as helper:
        preparing = helper.submit(extension.letters)
        core = steps.fit_core(rows, columns)
        fitted = steps.fold_in(rows, columns, core)
    if not steps.is_leader:
        return None
    whitened = steps.whiten(fitted)
    return extension.of(steps.model_of(whitened), preparing.result())


def papers_recipe(steps: Steps) -> ModelContents | None:
    """Fit pieces as both the rows and the columns, and fold words in near their pieces."""
    rows = piece_rows(steps.store, steps.settings)
    columns = TextColumns.pieces(steps.store)
    core = steps.fit_core(rows, columns)
    anchors = _PULL * mean_of_pieces(steps.store, rows.folded_pieces, core.rows.vectors)
    fitted = steps.fold_in(rows, columns, core, anchors)
    if not steps.is_leader:
        return None
    whitened = steps.whiten(fitted)
    return steps.model_of(whitened)
