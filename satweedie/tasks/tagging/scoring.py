"""A tagger's F1 scores, from 0 to 100, and their uncertainty."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from seqeval.metrics import classification_report
from sklearn.metrics import f1_score as token_f1_score

from satweedie.tasks.labelled.sentence import Entity, Sentence, entities

Tags = list[list[str]]
Skip = Callable[[str], bool] | None
"""Tells, from an entity's text in lower case, whether to leave it out of a count."""
_RESAMPLES = 2000


def entity_f1(gold: list[Sentence], predicted: Tags) -> float:
    return float(f1_of(match_counts(gold, predicted).sum(0)))


def score(gold: list[Sentence], predicted: Tags, train: list[Sentence]) -> dict[str, Any]:
    """Return entity and token scores, overall and by type or tag.

    `train` decides which entities count as unseen.
    """
    gold_tags = [sentence.tags for sentence in gold]
    flat_gold, flat_predicted = (
        [t for tags in side for t in tags] for side in (gold_tags, predicted)
    )
    labels = sorted({*flat_gold, *flat_predicted})
    by_type = {}
    if labels != ["O"]:
        report = classification_report(gold_tags, predicted, output_dict=True, zero_division=0)
        by_type = {str(kind): _percentages(line) for kind, line in report.items()}
    overall = by_type.get("micro avg", {"precision": 0.0, "recall": 0.0, "f1": 0.0})
    by_tag = 100 * token_f1_score(flat_gold, flat_predicted, labels=labels, average=None)
    seen = {_surface(s, entity) for s in train for entity in entities(s.tags)}
    return {
        "entity_f1": overall["f1"],
        "entity_precision": overall["precision"],
        "entity_recall": overall["recall"],
        "unseen_entity_f1": float(f1_of(match_counts(gold, predicted, seen.__contains__).sum(0))),
        "token_weighted_f1": float(np.average(by_tag, weights=list(map(flat_gold.count, labels)))),
        "by_type": {kind: line for kind, line in by_type.items() if not kind.endswith(" avg")},
        "by_tag": dict(zip(labels, by_tag.tolist(), strict=True)),
    }


def match_counts(gold: list[Sentence], predicted: Tags, skip: Skip = None) -> np.ndarray:
    """Count each sentence's correct, predicted and gold entities, as (sentence, 3)."""
    counts = []
    for sentence, tags in zip(gold, predicted, strict=True):
        found, wanted = (
            {e for e in entities(side) if not (skip and skip(_surface(sentence, e)))}
            for side in (tags, sentence.tags)
        )
        counts.append((len(found & wanted), len(found), len(wanted)))
    return np.array(counts)


def paired_bootstrap(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    """Return the difference in F1, averaged over seeds, and its 95% interval.

    The counts are (seed, sentence, 3). Both systems see the same resampled sentences. Variation
    between seeds is reported apart.
    """
    weights = _resampling_weights(first.shape[1])
    differences = f1_of(weights @ first).mean(0) - f1_of(weights @ second).mean(0)
    low, high = np.percentile(differences[1:], [2.5, 97.5]).tolist()
    return {"difference": float(differences[0]), "low": low, "high": high}


@lru_cache(maxsize=1)
def _resampling_weights(sentences: int) -> np.ndarray:
    """Return each sentence's count in the test set itself, then in each bootstrap resample.

    Every pair of embeddings uses the same resamples.
    """
    random = np.random.default_rng(0)
    draws = random.multinomial(sentences, np.full(sentences, 1 / sentences), _RESAMPLES)
    return np.vstack([np.ones(sentences), draws])


def f1_of(counts: np.ndarray) -> np.ndarray:
    """Return F1 from counts of correct, predicted and gold entities along the last axis."""
    return 200 * counts[..., 0] / np.maximum(counts[..., 1] + counts[..., 2], 1)


def _surface(sentence: Sentence, entity: Entity) -> str:
    return " ".join(sentence.words[entity[1] : entity[2] + 1]).lower()


def _percentages(line: dict[str, float]) -> dict[str, float]:
    names = {"precision": "precision", "recall": "recall", "f1": "f1-score"}
    shown = {name: 100 * float(line[key]) for name, key in names.items()}
    return shown | {"support": int(line["support"])}
