"""From what was asked of a fit to what will be done. Every open setting is decided here.

The functions come in the order in which a fit knows enough to call them. None imports torch before
it must, since `train` asks the first of them before it counts.
"""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.fit.hardware import can_fuse, fuses
from satweedie.fit.regression.sampled_zeros import sampled_cost
from satweedie.fit.ridge import noise_level
from satweedie.fit.variance import PowerRange, VarianceTerms
from satweedie.matrices.matrix import Matrix
from satweedie.runtime.devices import has_fast_int16
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import FitSettings

log = logging.getLogger(__name__)

Fitting = TypeVar("Fitting", bound=FitSettings)

_POWER_FOR_WORDS, _POWER_IF_SPARSE, _POWER_OTHERWISE = 1.2, 1.25, 1.05
_POWER_FOR_MUCH_TEXT, _MOST_ITERATIONS_FOR_TEXT = 1.4, 6
_USUAL_PIECES, _AMOUNT_FOR_MORE_DIMENSIONS = 21.5e6, 3
_USUAL_WHITEN, _WHITEN_PER_DOUBLING = 0.7, 0.06
_SPELLING_WITH_FAMILIES, _LEAST_SPELLING, _USUAL_SPELLING = 100, 100, 200
# Pieces as rows, and the first edition of the recipe, take these for any amount of text.
_FIXED_WHITEN, _FIXED_SPELLING = 0.4, 120
# Two spaces never share all their directions, so a small one is predicted best from a larger.
_DIMENSIONS_FOR_EXTENDING = 100, 300
_SPARSE_SHARE = 0.1
_RIDGE_OVER_NOISE, _SPARSE_RIDGE_GROWTH = 0.7, 0.5
_LEARNING_RATES = {"fisher-lr": 0.5, "adam": 0.01}
SMALL_CELLS = 2**21
_CELLS_TO_SPEND, _CELLS_TO_SPEND_ON_WORDS, _MOST_ITERATIONS = 10**9, 2 * 10**8, 50
_TIGHTEST_INT16_TOL = 1e-6
# How much sampling must seem to save. Plain torch is slow on single cells, and a GPU is fast on
# whole products but waits for the host to draw.
_LEAST_GAIN_FUSED, _LEAST_GAIN_PLAIN, _LEAST_GAIN_GPU = 1.25, 8, 32
# Text takes too few iterations to average the noise out, so its vectors lose a little.
_LEAST_GAIN_FOR_TEXT = 6


class TextKind(NamedTuple):
    """The facts about counts of text that choose their recipe. A plain matrix has None instead."""

    by_word: bool
    with_neighbours: bool
    amount: float
    """The text's size, as a multiple of 16 million words. 0 if the defaults do not follow it."""

    @property
    def rows(self) -> str:
        return "words" if self.by_word else "pieces"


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


def text_kind(
    settings: FitSettings, counts: object, counted: Mapping[str, Any], pieces: int
) -> TextKind:
    """Return the kind of text in the counts file that `counts` names.

    `counted` holds that file's settings, and `pieces` is the length of its text.
    """
    if counted["rows"] == "pieces" and settings.rows == "words" and "rows" in settings.explicit:
        raise SatweedieError(
            f"{counts}: its rows are pieces; leave --rows out, or count the text again"
        )
    by_word = counted["rows"] == settings.rows == "words" and settings.max_words > 0
    amount = pieces / _USUAL_PIECES if by_word and settings.recipe_edition > 1 else 0
    return TextKind(by_word, by_word and counted["neighbours"] > 0, amount)


def for_extending(settings: Fitting, by_word: bool) -> Fitting:
    """Set the dimensions to fit, before the vectors are mapped into given ones of `dim`.

    Raises an error unless the vectors are the rows of words.
    """
    if not by_word or settings.side not in (None, "row"):
        raise SatweedieError(
            f"{settings.start_from}: only the row vectors of words can extend it; "
            "leave out --rows pieces, --max-words 0 and --side"
        )
    fewest, most = _DIMENSIONS_FOR_EXTENDING
    return settings.model_copy(update={"dim": min(max(settings.dim, fewest), most)})


def for_text(settings: FitSettings, text: TextKind) -> FitSettings:
    """Fill in the strengths of the steps that follow the fit: whitening and spelling."""
    if text.amount >= _AMOUNT_FOR_MORE_DIMENSIONS and "dim" not in settings.model_fields_set:
        log.info("So much text would repay more dimensions than %d: try --dim 300", settings.dim)
    decided: dict[str, float] = {"whiten": _FIXED_WHITEN}
    if text.amount:
        # In little text the weak directions are noise, which whitening would raise.
        whiten = _USUAL_WHITEN + _WHITEN_PER_DOUBLING * math.log2(min(text.amount, 1))
        decided["whiten"] = round(max(whiten, _FIXED_WHITEN), 2)
        decided["spelling"] = _SPELLING_WITH_FAMILIES
        if settings.recipe_edition == 2:
            # In more dimensions, a spelling that is just as good has a lower cosine.
            spelling = _USUAL_SPELLING * text.amount**0.75 * max(settings.dim / 100, 1)
            decided["spelling"] = max(_LEAST_SPELLING, round(spelling))
    elif text.by_word:
        decided["spelling"] = _FIXED_SPELLING
    return settings.model_copy(
        update={name: value for name, value in decided.items() if getattr(settings, name) is None}
    )


def transform_for(settings: FitSettings, text: TextKind | None) -> str:
    return settings.transform or ("root" if text else "log1p")


def for_counts(settings: FitSettings, matrix: Matrix, text: TextKind | None) -> FitSettings:
    """Fill in what follows from the kind of counts: the transform, p, whether they are sparse."""
    decided: dict[str, Any] = {"transform": transform_for(settings, text)}
    if text:
        if settings.init == "spectral":
            raise SatweedieError("--init spectral is for a matrix; text starts in stages")
        doublings = math.log2(max(text.amount, 1))
        # Counts of more text are less noisy, so their small cells deserve more weight.
        for_words = round(min(_POWER_FOR_WORDS + doublings / 15, _POWER_FOR_MUCH_TEXT), 2)
        power = for_words if text.by_word else _POWER_OTHERWISE
        decided |= {"sparse": False, "ridge_growth": 0}
        if text.amount:
            decided["max_iter"] = settings.max_iter or _iterations_for_words(matrix, doublings)
    else:
        share = matrix.rows.totals().lengths.mean() / matrix.shape[1]
        sparse = bool(share < _SPARSE_SHARE) if settings.sparse is None else settings.sparse
        power = _POWER_IF_SPARSE if sparse else _POWER_OTHERWISE
        decided |= {"sparse": sparse}
    return settings.model_copy(update=decided | {"power": settings.power or power})


def _iterations_for_words(matrix: Matrix, doublings: float) -> int:
    """Return the default `max_iter` for rows that are words.

    More text repays more. A matrix too small to start in stages needs more, at little cost.
    """
    affordable = min(_CELLS_TO_SPEND_ON_WORDS // math.prod(matrix.shape), _MOST_ITERATIONS)
    return max(affordable, min(2 + round(doublings * 2 / 3), _MOST_ITERATIONS_FOR_TEXT))


def ends_on_rows(asked: FitSettings, matrix: Matrix, text: TextKind | None) -> bool:
    """Return whether the last iteration skips its columns' half, which words gain nothing from."""
    is_large = math.prod(matrix.shape) > SMALL_CELLS
    return bool(text and text.amount and is_large and not asked.max_iter and not asked.has_own_tol)


def for_solving(
    settings: FitSettings, matrix: Matrix, variance: VarianceTerms, device: str, cluster: Cluster
) -> FitSettings:
    """Fill in all the rest, from the counts' size and the hardware. `device` is "cpu" or "cuda"."""
    cells, powers = math.prod(matrix.shape), variance.power_range
    small = cells <= SMALL_CELLS
    precision = _precision(settings, small, device, powers, cluster)
    settings = settings.model_copy(update={"precision": precision})
    ridge, growth = _ridge_and_growth(settings, matrix, variance)
    init = settings.init or (
        "staged" if matrix.by_frequency else "spectral" if settings.sparse else "small"
    )
    zeros = _zeros(settings, small, matrix, device, powers)
    affordable = min(_CELLS_TO_SPEND // cells, _MOST_ITERATIONS if zeros == "all" else 10)
    decided = {
        "ridge": ridge,
        "ridge_growth": growth if settings.ridge_growth is None else settings.ridge_growth,
        "init": init,
        "zeros": zeros,
        "max_iter": settings.max_iter or max(affordable, _fewest_iterations(matrix, init)),
        "cg_steps": settings.cg_steps or (4 if small else 1),
        "learning_rate": settings.learning_rate or _LEARNING_RATES.get(settings.update),
    }
    return settings.model_copy(update=decided)


def _precision(
    settings: FitSettings, small: bool, device: str, powers: PowerRange, cluster: Cluster
) -> str:
    fusable = can_fuse(settings, device, powers)
    if settings.precision != "auto":
        return settings.precision
    # Without a ridge, vectors can grow until 16 bits no longer resolves their products.
    demanding = settings.ridge == 0 or 0 < settings.tol < _TIGHTEST_INT16_TOL
    if small or settings.solver == "paper":
        return "float64"
    # A rank on which they are slow would hold all the others up.
    coarse = cluster.gather(fusable and not demanding and has_fast_int16())
    return "int16" if all(coarse) else "float32"


def _ridge_and_growth(
    settings: FitSettings, matrix: Matrix, variance: VarianceTerms
) -> tuple[float, float]:
    if settings.ridge is not None:
        return settings.ridge, 0.0
    if settings.sparse:
        ridge = _RIDGE_OVER_NOISE * noise_level(matrix, variance)
        return float(f"{ridge:.3g}"), _SPARSE_RIDGE_GROWTH
    # The ridge must stay below the signal, whose singular values grow with the matrix.
    return round(min(max(math.sqrt(min(matrix.shape)) / 20, 1), 7), 1), 0.0


def _zeros(
    settings: FitSettings, small: bool, matrix: Matrix, device: str, powers: PowerRange
) -> str:
    if settings.zeros != "auto":
        return settings.zeros
    # A sampled loss cannot be held to a tolerance, and only a ridge bounds the cells not drawn.
    if small or not settings.has_fast_solver or settings.ridge == 0 or settings.has_own_tol:
        return "all"
    least_gain: float = _LEAST_GAIN_PLAIN if device == "cpu" else _LEAST_GAIN_GPU
    if fuses(settings, device, powers):
        least_gain = _LEAST_GAIN_FUSED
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
