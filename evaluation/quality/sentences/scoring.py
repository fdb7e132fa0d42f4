"""Sentence similarity scores for `embed_sentences`, for the plain mean, and for tf-idf."""

import re
from collections import Counter

import numpy as np
from scipy.stats import spearmanr

from evaluation.quality.sentences.pairs import SentencePairs
from evaluation.quality.words.coverage import warn_of_low_coverage
from evaluation.report.page import Table, shown
from satweedie import Embeddings

Scores = dict[str, float | None]


def score_sentences(embeddings: Embeddings, pairs: SentencePairs) -> Scores:
    """Return Spearman's correlation x 100 for plain and for weighted means of word vectors.

    A sentence without a vector has a cosine of 0.
    """
    scores: Scores = {}
    for name, weighted in (("plain", False), ("weighted", True)):
        first, second = (
            embeddings.embed_sentences(texts, weighted=weighted)
            for texts in (pairs.firsts, pairs.seconds)
        )
        lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
        cosines = np.sum(first * second, axis=1) / np.maximum(lengths, 1e-30)
        scores[name] = _correlation(cosines, pairs)
    return scores


def score_tf_idf(pairs: SentencePairs) -> float | None:
    """Return Spearman's correlation x 100 for scikit-learn's tf-idf, with its defaults.

    Unlike the vectors, it learns from the pairs' own text.
    """
    from sklearn.feature_extraction.text import TfidfVectorizer

    try:
        rows = TfidfVectorizer().fit_transform(pairs.firsts + pairs.seconds)
    except ValueError:  # No word has two letters.
        return None
    count = len(pairs.scores)
    return _correlation(np.asarray(rows[:count].multiply(rows[count:]).sum(1)).ravel(), pairs)


def _correlation(cosines: np.ndarray, pairs: SentencePairs) -> float | None:
    return 100 * float(spearmanr(cosines, pairs.scores).statistic) if np.ptp(cosines) else None


def check_coverage(name: str, embeddings: Embeddings, pairs: SentencePairs) -> None:
    """Warn if the vectors lack most of the words in the sentences."""
    words = Counter(w for text in pairs.firsts + pairs.seconds for w in re.findall(r"\w+", text))
    covered = embeddings.covers(words)
    missing = {word: words[word] for word, known in zip(words, covered, strict=True) if not known}
    warn_of_low_coverage(name, embeddings.keys, missing, words.total(), "the sentences' words")


def sentences_table(results: dict[str, Scores], pairs: SentencePairs) -> Table:
    rows = [[name, *map(shown, own.values())] for name, own in results.items()]
    title = f"Spearman x 100 on {len(pairs.scores):,} pairs of sentences"
    return Table(title, "", ["Vectors", "Plain mean", "Weighted", "tf-idf, with no vectors"], rows)
