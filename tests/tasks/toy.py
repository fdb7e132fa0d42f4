"""Labelled sentences that a tagger learns in a moment."""

import random

import numpy as np
import torch

from satweedie.tasks.labelled.sentence import Sentence
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.tagging.batches import Batcher
from satweedie.tasks.tagging.network import Network
from satweedie.tasks.tagging.vocabulary import Vocabulary
from tests.helpers import TOPICS


def toy_splits():
    """Cities are entities. Two of them, and two of each other topic, appear only at test time."""
    draw = random.Random(0)

    def sentences(count, words):
        pool = [word for topic in TOPICS for word in topic[words]]
        for _ in range(count):
            chosen = draw.choices(pool, k=draw.randint(1, 6))
            yield Sentence(chosen, ["B-LOC" if word in TOPICS[2] else "O" for word in chosen])

    return Splits(
        *(list(sentences(*plan)) for plan in [(80, slice(3)), (20, slice(3)), (40, slice(3, 5))])
    )


def write_columns(path, sentences):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ("".join(f"{w} {t}\n" for w, t in zip(*s, strict=True)) for s in sentences)
    path.write_text("\n".join(lines), "utf-8")
    return path


def untrained(splits, settings):
    """An untrained network, its vocabulary, and a batcher of the validation set."""
    vocabulary, _ = Vocabulary.with_table(splits.train, None, settings, 0)
    network = Network(torch.randn(len(vocabulary.words), vocabulary.dim), vocabulary).eval()
    return network, vocabulary, Batcher(splits.valid, vocabulary, torch.device("cpu"))


@torch.no_grad()
def scores_in_order(network, batcher, size):
    batches = list(batcher.batches(size))
    places = np.concatenate([batch.places for batch in batches])
    return torch.cat([network(batch) for batch in batches])[np.argsort(places)]
