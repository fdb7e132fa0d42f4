"""Fitting an encoder: choose its tokens, start its table, and tune that."""

import numpy as np

from satweedie.errors import SatweedieError
from satweedie.runtime.pools import one_blas_thread
from satweedie.runtime.progress import Progress
from satweedie.tasks.coverage import warn_of_low_coverage
from satweedie.tasks.encoding.passages import Passages, Sample
from satweedie.tasks.encoding.plan import plan_for
from satweedie.tasks.encoding.start import starting_table, token_weights, word_directions
from satweedie.tasks.encoding.static import StaticEmbedding
from satweedie.tasks.encoding.tokenizer import (
    TokenNumbers,
    choose_tokens,
    count_words,
    new_tokenizer,
)
from satweedie.tasks.encoding.tuning import tune_to_labels, tune_to_passages
from satweedie.vectors.embeddings import Embeddings

_NO_WORDS = "the texts hold no words; mind that a generator or an open file can be read only once"


def fit_embedding(
    sample: Sample,
    classes: np.ndarray | None,
    vectors: Embeddings | None,
    dim: int,
    seed: int,
    progress: Progress,
) -> StaticEmbedding:
    """Return a static embedding that is tuned to the sample, and to each text's class if given."""
    random, stage = np.random.default_rng(seed), "Preparing the table"
    progress(stage, 0, 4)
    if not (counts := count_words(sample.passages)):
        raise SatweedieError(_NO_WORDS)
    given = () if vectors is None else (vectors.keys[place] for place in vectors._word_places)
    tokens = choose_tokens(counts, given)
    tokenizer = new_tokenizer(tokens)
    progress(stage, 1, 4)
    passages = Passages(*TokenNumbers(tokenizer).of(sample.passages), len(tokens))
    if not len(passages.tokens):
        raise SatweedieError(_NO_WORDS)
    weights, plan = token_weights(passages, tokens), plan_for(passages)
    progress(stage, 2, 4)
    with one_blas_thread():
        directions = word_directions(vectors, tokens, weights, dim)
        if vectors is not None:
            lacking = (tokens[number] for number in np.flatnonzero(~directions.any(axis=1)))
            missing = {token: counts[token] for token in lacking}
            warn_of_low_coverage("the table", vectors.keys, missing, counts.total(), "the words")
        progress(stage, 3, 4)
        table = starting_table(passages, tokens, directions, weights, dim, plan, random)
        progress(stage, 4, 4)
        tune_to_passages(table, passages, weights, plan, random, progress)
        if classes is not None:
            tune_to_labels(table, passages, classes[sample.owners], random, progress)
    return StaticEmbedding(tokenizer, table, is_ours=True)
