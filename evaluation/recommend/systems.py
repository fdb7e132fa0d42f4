"""Recommenders, each as a search space and a fit that returns user and item factors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

import satweedie

Choice = dict[str, Any]
_ITERATIONS = 15
_DIMENSIONS = [32, 64, 128, 192]
_VALUES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "binary": np.ones_like,
    "log1p": np.log1p,
    "raw": np.asarray,
}


class System(NamedTuple):
    space: dict[str, list[Any]]
    fit: Callable[[csr_matrix, Choice], tuple[np.ndarray, np.ndarray]]


def _weighted(counts: csr_matrix, choice: Choice) -> csr_matrix:
    weighted = counts.copy()
    weighted.data = _VALUES[choice["values"]](weighted.data)
    return weighted


def _popularity(counts: csr_matrix, choice: Choice) -> tuple[np.ndarray, np.ndarray]:
    return np.ones((counts.shape[0], 1)), np.asarray(_weighted(counts, choice).sum(0)).T


def _als(counts: csr_matrix, choice: Choice) -> tuple[np.ndarray, np.ndarray]:
    try:
        from implicit.cpu.als import AlternatingLeastSquares
    except ImportError:
        raise satweedie.SatweedieError("the ALS peer needs `pip install implicit`") from None
    from threadpoolctl import threadpool_limits

    confidence = _weighted(counts, choice)
    confidence.data = 1 + choice["alpha"] * confidence.data / confidence.data.mean()
    with threadpool_limits(1, "blas"):
        model = AlternatingLeastSquares(
            choice["dim"], choice["ridge"], iterations=_ITERATIONS, random_state=0
        )
        model.fit(confidence, show_progress=False)
    return model.user_factors, model.item_factors


def _satweedie(counts: csr_matrix, choice: Choice) -> tuple[np.ndarray, np.ndarray]:
    values = _weighted(counts, choice)
    # At mean 1 the same ridge means the same for every kind of value, as alpha does for ALS.
    values.data /= values.data.mean()
    options = {name: choice[name] for name in ("dim", "ridge", "power")}
    model = satweedie.factorize(values, transform="none", max_iter=_ITERATIONS, tol=0, **options)
    users = np.c_[model.row_vectors, np.ones(counts.shape[0])]
    return users, np.c_[model.column_vectors, model.column_biases]


_SHARED: dict[str, list[Any]] = {"dim": _DIMENSIONS, "values": ["binary", "log1p"]}
SYSTEMS = {
    "satweedie": System(
        _SHARED | {"ridge": [2, 5, 10, 14, 17, 20, 25, 35], "power": [1.1, 1.2, 1.25, 1.3, 1.4]},
        _satweedie,
    ),
    "als": System(
        _SHARED | {"ridge": [1, 10, 20, 30, 40, 55, 70, 100], "alpha": [2, 4, 7, 11, 20]}, _als
    ),
    "popularity": System({"values": list(_VALUES)}, _popularity),
}
