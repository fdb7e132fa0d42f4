"""What a fit returns, as plain arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class SideArrays:
    """The fitted parameters of the rows, or of the columns, as NumPy arrays.

    `power` and `dispersion` are each row's terms in a cell's; see fit/regression/side.py.
    """

    vectors: np.ndarray
    biases: np.ndarray
    power: np.ndarray
    dispersion: np.ndarray

    def take(self, rows: np.ndarray) -> "SideArrays":
        return SideArrays(**{name: array[rows] for name, array in vars(self).items()})

    def joined(self, other: "SideArrays") -> "SideArrays":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return SideArrays(*map(np.concatenate, pairs))


@dataclass(frozen=True)
class Factors:
    """A fit's result: both sides' parameters, a record of each iteration, and why it stopped."""

    rows: SideArrays
    columns: SideArrays
    history: list[dict[str, float]]
    stopped: str
    decided: dict[str, Any]
    """The settings, with a value for each that was left open."""
    unused: dict[str, Any] = field(default_factory=dict)
    """What a model records in place of the settings that took no effect."""

    @property
    def settings(self) -> dict[str, Any]:
        return self.decided | self.unused


@dataclass(frozen=True)
class StartingRows:
    """Coefficients to start from, for the rows at `places`."""

    places: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True)
class FoldedWords:
    """Words outside a model's matrix of pieces, with row vectors and estimated column vectors."""

    words: list[str]
    row_vectors: np.ndarray
    column_vectors: np.ndarray
