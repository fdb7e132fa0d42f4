"""gensim's skip-gram, as the peer of the benchmarks of phrases and of comparing."""

import json
import sys
from pathlib import Path

import satweedie
from evaluation.cost.speed import gensim_peer
from evaluation.cost.speed.stopwatch import measure
from satweedie.toolkit import thread_count


def train_skip_gram(text: Path, window: int, min_count: int) -> satweedie.Embeddings:
    """Train 100 dimensions on a file of words, in a process of its own, and save them beside it."""
    options = {"vector_size": 100, "window": window, "min_count": min_count}
    options["workers"] = thread_count(None)
    vectors = text.with_suffix(".bin")
    measure([sys.executable, gensim_peer.__file__, "skipgram", text, vectors, json.dumps(options)])
    return satweedie.load_vectors(vectors)
