"""From what was asked of a fit to its plan. Every open setting is decided here.

The functions come in the order in which a fit knows enough to call them. None imports torch before
it must, since `train` asks the first of them before it counts.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.fit.hardware import can_fuse, require_products, usable_device
from satweedie.fit.regression.sampled_zeros import sampled_cost
from satweedie.fit.variance import VarianceTerms, noise_level
from satweedie.legacy.records.settings import earlier_recipe
from satweedie.matrices.matrix import Matrix
from satweedie.runtime.devices import has_fast_int16
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import thread_count
from satweedie.settings.choices import Transform
from satweedie.settings.plans import FitPlan, RecipePlan
from satweedie.settings.stages import FitSettings

log = logging.getLogger(__name__)

Fitting = TypeVar("Fitting", bound=FitSettings)

_POWER_FOR_WORDS, _POWER_IF_SPARSE, _POWER_OTHERWISE = 1.2, 1.25, 1.05
_POWER_FOR_MUCH_TEXT, _MOST_ITERATIONS_FOR_TEXT = 1.4, 6
_USUAL_PIECES, _AMOUNT_FOR_MORE_DIMENSIONS = 21.5e6, 3
_USUAL_WHITEN, _LEAST_WHITEN, _WHITEN_PER_DOUBLING = 0.7, 0.4, 0.06
_SPELLING = 100
# Two spaces never share all their directions, so a small one is predicted best from a larger.
_DIMENSIONS_FOR_EXTENDING = 100, 300
_SPARSE_SHARE = 0.1
_RIDGE_OVER_NOISE, _SPARSE_RIDGE_GROWTH = 0.7, 0.5
_LEARNING_RATES = {"fisher": 1.0, "fisher-lr": 0.5, "adam": 0.01}
SMALL_CELLS = 2**21
_CELLS_TO_SPEND, _CELLS_TO_SPEND_ON_WORDS, _MOST_ITERATIONS = 10**9, 2 * 10**8, 50
# A block of rows against some 30,000 columns, in three buffers.
_BYTES_PER_THREAD_ON_TEXT = 48 * 2**20
_TIGHTEST_INT16_TOL = 1e-6
# How much sampling must seem to save. Plain torch is slow on single cells, and a GPU is fast on
# whole products but waits for the host to draw.
_LEAST_GAIN_FUSED, _LEAST_GAIN_PLAIN, _LEAST_GAIN_GPU = 1.25, 8, 32
# Text takes too few iterations to average the noise out, so its vectors lose a little.
_LEAST_GAIN_FOR_TEXT = 6


def with_implied(settings: Fitting) -> Fitting:
    """Fill in what follows from the other settings alone. A job records these values."""
    if settings.whiten != 0:
        return settings
    # `whiten=0` has always given the vectors as they were fitted.
    return settings.with_defaults(
        {step: 0 for step in ("spelling", "list_mates") if step not in settings.model_fields_set}
    )


def for_min_count(settings: Fitting, min_count: int, was_given: bool) -> Fitting:
    """Lower the words' minimum count to the pieces' `min_count`, unless it was given itself.

    Users of other trainers take `min_count` for the words', so a higher one gets a warning if it
    `was_given`.
    """
    if "word_min_count" in settings.explicit or not settings.max_words:
        return settings
    if was_given and min_count > settings.word_min_count:
        log.warning(
            "--min-count %d applies to pieces; a word gets a vector from %d occurrences, unless "
            "--word-min-count says otherwise",
            min_count,
            settings.word_min_count,
        )
    return settings.with_defaults({"word_min_count": min(min_count, settings.word_min_count)})


def require_words_to_extend(asked: FitSettings, by_word: bool) -> None:
    """Raise an error unless the vectors that are to extend given ones are the rows of words."""
    if not by_word or asked.side not in (None, "row"):
        raise SatweedieError(
            f"{asked.start_from}: only the row vectors of words can extend it; "
            "leave out --rows pieces, --max-words 0 and --side"
        )


def fitted_dimensions(dim: int, extends: bool) -> int:
    """Return how many dimensions to fit, for vectors that will have `dim` in the end."""
    fewest, most = _DIMENSIONS_FOR_EXTENDING
    return min(max(dim, fewest), most) if extends else dim


def plan_recipe(
    asked: FitSettings, counts: object, counted: Mapping[str, Any], pieces: int, extends: bool
) -> RecipePlan:
    """Plan the steps from the counts file that `counts` names to word vectors.

    `counted` holds that file's settings, and `pieces` is the length of its text.
    """
    if counted["rows"] == "pieces" and asked.rows == "words" and "rows" in asked.explicit:
        raise SatweedieError(
            f"{counts}: its rows are pieces; leave --rows out, or count the text again"
        )
    if asked.init == "spectral":
        raise SatweedieError("--init spectral is for a matrix; text starts in stages")
    by_word = counted["rows"] == asked.rows == "words" and asked.max_words > 0
    if extends:
        require_words_to_extend(asked, by_word)
    decided: dict[str, Any] = {
        "by_word": by_word,
        "with_neighbours": by_word and counted["neighbours"] > 0,
        "amount": by_word * pieces / _USUAL_PIECES,
        "dim": fitted_dimensions(asked.dim, extends),
        "transform": "root",
        "spelling": by_word * _SPELLING,
        "has_families": True,
        "spells_by_agreement": True,
    }
    if by_word:
        decided |= earlier_recipe(asked.recipe_edition, decided["amount"], decided["dim"])
    decided["whiten"] = _whiten_for(decided["amount"])
    if decided["amount"] >= _AMOUNT_FOR_MORE_DIMENSIONS and "dim" not in asked.model_fields_set:
        log.info("So much text would repay more dimensions than %d: try --dim 300", asked.dim)
    given = asked.model_dump(include={"transform", "spelling", "whiten"}, exclude_none=True)
    # The default --memory is not meant to leave a large machine's cores idle.
    per_thread = _BYTES_PER_THREAD_ON_TEXT if "memory" in asked.explicit else 0
    return RecipePlan.of(asked, per_thread, **decided | given)


def _whiten_for(amount: float) -> float:
    """Return the default `whiten`. In little text the weak directions are noise, and stay weak."""
    whiten = _USUAL_WHITEN + _WHITEN_PER_DOUBLING * math.log2(min(amount, 1)) if amount else 0
    return round(max(whiten, _LEAST_WHITEN), 2)


def transform_of_a_matrix(asked: FitSettings) -> Transform:
    return asked.transform or "log1p"


def default_power(asked: FitSettings, matrix: Matrix, recipe: RecipePlan | None) -> float:
    """Return the p that suits these counts. `recipe` is None for a plain matrix."""
    if recipe and recipe.by_word:
        # Counts of more text are less noisy, so their small cells deserve more weight.
        return round(min(_POWER_FOR_WORDS + _doublings(recipe) / 15, _POWER_FOR_MUCH_TEXT), 2)
    return _POWER_IF_SPARSE if not recipe and _is_sparse(asked, matrix) else _POWER_OTHERWISE


def iterations_for_words(matrix: Matrix, recipe: RecipePlan | None) -> int | None:
    """Return the default `max_iter` for rows that are words, or None for any other counts.

    More text repays more. A matrix too small to start in stages needs more, at little cost.
    """
    if not (recipe and recipe.amount):
        return None
    affordable = min(_CELLS_TO_SPEND_ON_WORDS // math.prod(matrix.shape), _MOST_ITERATIONS)
    return max(affordable, min(2 + round(_doublings(recipe) * 2 / 3), _MOST_ITERATIONS_FOR_TEXT))


def plan_fit(
    asked: FitSettings,
    matrix: Matrix,
    recipe: RecipePlan | None,
    power: float | str,
    variance: VarianceTerms,
    cluster: Cluster,
) -> FitPlan:
    """Plan the fit of a matrix, from its kind and size and from the hardware."""
    cells, device = math.prod(matrix.shape), usable_device(asked, cluster)
    is_small, is_sparse = cells <= SMALL_CELLS, not recipe and _is_sparse(asked, matrix)
    require_products(asked, device, variance.power_range)
    is_fusable = asked.has_fast_solver and can_fuse(device, variance.power_range)
    precision = _precision(asked, is_small, is_fusable, cluster)
    is_fused = is_fusable and precision != "float64"
    zeros = _zeros(asked, is_small, matrix, device, is_fused)
    init = asked.init or ("staged" if matrix.by_frequency else "spectral" if is_sparse else "small")
    ridge, growth = _ridge_and_growth(asked, is_sparse, matrix, variance)
    for_words = iterations_for_words(matrix, recipe)
    affordable = min(_CELLS_TO_SPEND // cells, _MOST_ITERATIONS if zeros == "all" else 10)
    return FitPlan.of(
        asked,
        threads=recipe.threads if recipe else thread_count(asked.threads),
        dim=recipe.dim if recipe else asked.dim,
        transform=recipe.transform if recipe else transform_of_a_matrix(asked),
        power=power,
        sparse=is_sparse,
        ridge=ridge,
        ridge_growth=0 if recipe else growth,
        init=init,
        solver="fast" if asked.has_fast_solver else asked.solver,
        cg_steps=asked.cg_steps or (4 if is_small else 1),
        zeros=zeros,
        # The stages only find a start, and the iterations remove their noise.
        samples_stages=bool(for_words) and is_fused and _may_sample(asked, is_small),
        max_iter=asked.max_iter or for_words or max(affordable, _fewest_iterations(matrix, init)),
        # Words gain nothing from the columns' last half of an iteration.
        ends_on_rows=bool(for_words) and not (is_small or asked.max_iter or asked.has_own_tol),
        learning_rate=asked.learning_rate or _LEARNING_RATES[asked.update],
        device=device,
        precision=precision,
    )


def _doublings(recipe: RecipePlan) -> float:
    return math.log2(max(recipe.amount, 1))


def _is_sparse(asked: FitSettings, matrix: Matrix) -> bool:
    if asked.sparse is not None:
        return asked.sparse
    return bool(matrix.rows.totals().lengths.mean() / matrix.shape[1] < _SPARSE_SHARE)


def _precision(asked: FitSettings, is_small: bool, is_fusable: bool, cluster: Cluster) -> str:
    if asked.precision != "auto":
        return "int16" if asked.precision == "bfloat16" else asked.precision
    if is_small or asked.solver == "paper":
        return "float64"
    # Without a ridge, vectors can grow until 16 bits no longer resolves their products.
    is_demanding = asked.ridge == 0 or 0 < asked.tol < _TIGHTEST_INT16_TOL
    # A rank on which they are slow would hold all the others up.
    coarse = cluster.gather(is_fusable and not is_demanding and has_fast_int16())
    return "int16" if all(coarse) else "float32"


def _ridge_and_growth(
    asked: FitSettings, is_sparse: bool, matrix: Matrix, variance: VarianceTerms
) -> tuple[float, float]:
    if asked.ridge is not None:
        ridge, growth = asked.ridge, 0.0
    elif is_sparse:
        ridge = float(f"{_RIDGE_OVER_NOISE * noise_level(matrix, variance):.3g}")
        growth = _SPARSE_RIDGE_GROWTH
    else:
        # The ridge must stay below the signal, whose singular values grow with the matrix.
        ridge, growth = round(min(max(math.sqrt(min(matrix.shape)) / 20, 1), 7), 1), 0.0
    return ridge, growth if asked.ridge_growth is None else asked.ridge_growth


def _may_sample(asked: FitSettings, is_small: bool) -> bool:
    # A sampled loss cannot be held to a tolerance, and only a ridge bounds the cells not drawn.
    needs_all = is_small or not asked.has_fast_solver or asked.ridge == 0 or asked.has_own_tol
    return asked.zeros == "auto" and not needs_all


def _zeros(asked: FitSettings, is_small: bool, matrix: Matrix, device: str, is_fused: bool) -> str:
    if not _may_sample(asked, is_small):
        return "all" if asked.zeros == "auto" else asked.zeros
    unfused = _LEAST_GAIN_PLAIN if device == "cpu" else _LEAST_GAIN_GPU
    least_gain = _LEAST_GAIN_FUSED if is_fused else unfused
    if matrix.by_frequency:
        least_gain = max(least_gain, _LEAST_GAIN_FOR_TEXT)
    height, width = matrix.shape
    cost = sum(
        np.minimum(sampled_cost(data.totals().lengths), across).sum()
        for data, across in ((matrix.rows, width), (matrix.columns, height))
    )
    return "sampled" if least_gain * cost <= 2 * height * width else "all"


def _fewest_iterations(matrix: Matrix, init: str) -> int:
    """Return the least that the default `max_iter` may be.

    Stages leave less to do, and words take two sides' worth of staged steps.
    """
    if matrix.by_frequency:
        return 3 if matrix.symmetric else 2
    return 3 if init == "staged" else 10
