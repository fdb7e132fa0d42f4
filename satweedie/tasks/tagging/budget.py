"""How long a tagger trains, and whether that was long enough."""

import math
from typing import Any

import numpy as np

from satweedie.tasks.tagging.settings import MOST_EPOCHS_FOR_STEPS, NerSettings

# Points of validation F1 gained in the last quarter of the epochs.
_STILL_CLIMBING = 1.0


def steps_in_an_epoch(batch_size: int, sentences: int) -> int:
    return math.ceil(sentences / batch_size)


def budgeted_epochs(settings: NerSettings, sentences: int) -> int:
    """Return the epochs to train for: more for a small training set, which has few steps in each.

    An explicit `epochs` stands, unless `min_steps` is explicit too.
    """
    if "epochs" in settings.explicit and "min_steps" not in settings.explicit:
        return settings.epochs
    return max(settings.epochs, _epochs_for_steps(settings, sentences))


def budget_warnings(settings: NerSettings, sentences: int) -> list[str]:
    """Return a warning if the epochs give too few steps for this many sentences.

    A step size that falls to zero flattens every curve, so the curves alone can miss this.
    """
    wanted = _epochs_for_steps(settings, sentences)
    if 2 * settings.epochs > wanted:
        return []
    steps = settings.epochs * steps_in_an_epoch(settings.batch_size, sentences)
    return [
        f"{settings.epochs} epochs of this training set are only {steps:,} steps, which may leave "
        f"every tagger undertrained; --min-steps {settings.min_steps} would give {wanted} epochs"
    ]


def _epochs_for_steps(settings: NerSettings, sentences: int) -> int:
    wanted = math.ceil(settings.min_steps / steps_in_an_epoch(settings.batch_size, sentences))
    return min(wanted, MOST_EPOCHS_FOR_STEPS)


def training_warnings(runs: list[dict[str, Any]], counts: list[np.ndarray]) -> list[str]:
    """Return a warning for each embedding that predicted no entity or was still improving.

    `counts` holds each run's `match_counts` on the test set.
    """
    warnings = []
    for name in dict.fromkeys(run["embedding"] for run in runs):
        own = [number for number, run in enumerate(runs) if run["embedding"] == name]
        silent = [str(runs[n]["seed"]) for n in own if not counts[n][:, 1].any()]
        epochs = len(runs[own[0]]["curve"])
        late = math.ceil(epochs / 4)
        gain = float(np.mean([_late_gain(runs[n], epochs - late) for n in own]))
        if silent:
            warnings.append(
                f"{name} predicted no entity with seed {', '.join(silent)}; "
                f"raise --epochs from {epochs}, or check the tags and the coverage"
            )
        elif gain > _STILL_CLIMBING:
            warnings.append(
                f"{name} is undertrained: its validation F1 still rose by {gain:.1f} in the last "
                f"{late} of {epochs} epochs; raise --epochs"
            )
    return warnings


def _late_gain(run: dict[str, Any], early_epochs: int) -> float:
    """Return the chosen epoch's gain in validation F1 over the best early epoch, or 0."""
    scores = [point["valid_f1"] for point in run["curve"]]
    return max(0.0, scores[run["epoch"] - 1] - max(scores[:early_epochs], default=0))
