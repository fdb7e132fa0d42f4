"""The recipes that turn counts of text into vectors. docs/method.md explains each step."""

from collections.abc import Callable

from satweedie.counts.store.reader import Store
from satweedie.fit.fitter import Fitter
from satweedie.fit.plan import plan_recipe
from satweedie.recipe.columns import TextColumns, choose_columns
from satweedie.recipe.extending.extension import Extension
from satweedie.recipe.rows import piece_rows, word_rows
from satweedie.recipe.steps import Steps, mean_of_pieces
from satweedie.runtime.interpreter import release_freed_memory
from satweedie.vectors.alignment import aligned
from satweedie.vectors.contents import ModelContents
from satweedie.vectors.given import GivenVectors

Finish = Callable[[], ModelContents]
"""The steps of a recipe that follow the fit, which one process takes alone."""

# In the paper's recipe, the ridge pulls a folded word toward this much of its pieces' mean.
_PULL = 0.25


def fit_text(
    store: Store, fitter: Fitter, earlier: ModelContents | None, given: GivenVectors | None
) -> ModelContents | None:
    """Fit a model to counts of text, by the recipe that suits them. Only rank 0 gets the model.

    It extends `given`, or else starts from any `earlier` model and is rotated to match it.
    """
    pieces = int(store.vocabulary.frequencies.sum())
    plan = plan_recipe(fitter.settings, store.path, store.settings, pieces, extends=bool(given))
    steps = Steps(store, plan, fitter, earlier)
    if given:
        return fitter.cluster.on_leader_alone(extending_recipe(steps, given))
    finish = our_recipe(steps) if plan.by_word else papers_recipe(steps)
    return fitter.cluster.on_leader_alone(lambda: aligned(finish(), earlier))


def our_recipe(steps: Steps) -> Finish:
    """Fit and polish words as they are written, against pieces, neighbours and shapes."""
    rows = word_rows(steps.store, steps.plan)
    columns = choose_columns(steps.store, rows, steps.plan)
    core = steps.fit_core(rows, columns)
    with steps.fitter.cluster.meanwhile(lambda: steps.prepare_polishing(rows)) as preparing:
        fitted = steps.fold_in(rows, columns, core)

    def polish() -> ModelContents:
        letters, candidates, lists = preparing.result()
        # The polish is a run's peak, and would come on top of what the other threads have freed.
        release_freed_memory()
        whitened = steps.whiten(fitted)
        if letters and candidates:
            related = steps.draw_families_together(whitened, letters, candidates)
        else:
            related = steps.spell(whitened, letters)
        return steps.model_of(steps.draw_mates_together(related, lists))

    return polish


def extending_recipe(steps: Steps, given: GivenVectors) -> Finish:
    """Fit as our recipe does, but map the vectors into the given space in place of the polish."""
    cased = steps.store.cased
    given.require_case(cased, f"count it with --{'no-' * cased}cased")
    rows = word_rows(steps.store, steps.plan).with_phrases_as_words()
    extension = Extension(given, rows.words(), steps.plan, steps.fitter)
    columns = choose_columns(steps.store, rows, steps.plan)
    with steps.fitter.cluster.meanwhile(extension.letters) as letters:
        core = steps.fit_core(rows, columns)
        fitted = steps.fold_in(rows, columns, core)
    return lambda: extension.of(steps.model_of(steps.whiten(fitted)), letters.result())


def papers_recipe(steps: Steps) -> Finish:
    """Fit pieces as both the rows and the columns, and fold words in near their pieces."""
    rows = piece_rows(steps.store, steps.plan)
    columns = TextColumns.pieces(steps.store)
    core = steps.fit_core(rows, columns)
    anchors = _PULL * mean_of_pieces(steps.store, rows.folded_pieces, core.rows.vectors)
    fitted = steps.fold_in(rows, columns, core, anchors)
    return lambda: steps.model_of(steps.whiten(fitted))
