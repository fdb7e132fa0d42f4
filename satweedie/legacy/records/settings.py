"""The defaults of earlier releases, so that their outputs can still be recognised and resumed."""

from collections.abc import Mapping
from typing import Any

# Each setting added since version 1 of the formats, at the value that does what was done before.
ADDED_TO_COUNTS: dict[str, Any] = {
    "rows": "pieces",
    "context": "sentence",
    "neighbours": 0,
    "text_rules": 1,
    "join_lines": None,
    "strip_markup": None,
    "dotless_i": None,
    "phrases": None,
}
ADDED_TO_FITS: dict[str, Any] = {
    "core_rows": 16_384,
    "spelling": 0,
    "recipe_edition": 1,
    "list_mates": 0,
    "neighbour_words": 3000,
    "neighbour_weight": 1,
    "shape_weight": 0,
    "ridge_growth": 0,
    "sparse": False,
    "zeros": "all",
}
ADDED = ADDED_TO_COUNTS | ADDED_TO_FITS

# Version 1 did not record which settings were left to their defaults, so the defaults stand here.
VERSION_1_DEFAULTS: dict[str, Any] = {
    "encoding": None,
    "cased": None,
    "vocab_size": 30000,
    "window": 10,
    "min_count": 5,
    "script": None,
    "split_sentences": True,
    "corpus_format": None,
    "text_field": "text",
    "dataset_config": None,
    "dataset_split": "train",
    "dim": 100,
    "power": 1.05,
    "dispersion": 1.0,
    "intercept": "fit",
    "transform": None,
    "ridge": None,
    "max_iter": None,
    "tol": 1e-4,
    "seed": 0,
    "side": None,
    "whiten": 0.4,
    "max_words": 400_000,
    "word_min_count": 3,
    "init": "staged",
    "solver": "cg",
    "cg_steps": None,
    "precision": "auto",
    "update": "fisher",
    "learning_rate": None,
    "n_epoch": 1,
    "num_chunks": 1,
    "fields": None,
    "decimal": None,
}
VERSION_1_PRESETS: dict[str | None, dict[str, Any]] = {
    "best": {
        "transform": "log1p",
        "power": 1.0,
        "word_min_count": 1,
        "max_words": 1_000_000,
        "ridge": 10.0,
    },
    "demo": {"vocab_size": 12000, "dim": 50, "max_iter": 8},
    "paper": {
        "solver": "paper",
        "init": "uniform",
        "power": "table",
        "ridge": 0.0,
        "transform": "log1p",
        "max_iter": 100,
        "n_epoch": 10,
        "num_chunks": 10,
        "max_words": 0,
        "whiten": 0.0,
    },
}


def with_added_settings(kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return a job's settings, and those added since its release at the values that they had."""
    return ADDED | settings if kind in ("count", "fit", "train", "update") else settings


def defaults_of_version_1(preset: str | None) -> dict[str, Any]:
    return ADDED | VERSION_1_DEFAULTS | VERSION_1_PRESETS.get(preset, {})


def as_version_1_held(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the settings added since version 1, where they do what it did."""
    return {key: value for key, value in settings.items() if (key, value) not in ADDED.items()}


def earlier_recipe(edition: int, amount: float, dim: int) -> dict[str, Any]:
    """Return what an edition of the recipe for words decides otherwise than today's.

    `amount` is the text's size, as a multiple of 16 million words.
    """
    if edition == 1:
        return {"has_families": False, "spells_by_agreement": False, "amount": 0, "spelling": 120}
    # In more dimensions, a spelling that is just as good has a lower cosine.
    spelling = max(100, round(200 * amount**0.75 * max(dim / 100, 1)))
    return {"has_families": False, "spelling": spelling} if edition == 2 else {}
