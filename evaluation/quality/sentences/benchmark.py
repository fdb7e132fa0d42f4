"""Sentence similarity on a table of two sentences and a score, such as the STS Benchmark."""

import re
from collections import Counter

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from evaluation.quality.sentences.pairs import SentencePairs
from evaluation.quality.words.scoring import correlation
from evaluation.report.page import ReportTable, shown
from evaluation.report.progress import tracked
from satweedie import Embeddings, load_vectors
from satweedie.tasks.coverage import warn_of_low_coverage
from satweedie.toolkit import Progress

Scores = dict[str, float | None]


def score_sentences(
    paths: list[str], pairs: SentencePairs, encoding: str | None, progress: Progress
) -> dict[str, Scores]:
    """Score the vectors at each path, beside tf-idf, which uses none."""
    results, baseline = {}, {"tf-idf": _score_tf_idf(pairs)}
    for path in tracked(paths, len(paths), "Scoring", progress):
        embeddings = load_vectors(path, encoding=encoding)
        _check_coverage(path, embeddings, pairs)
        results[path] = _score_means(embeddings, pairs) | baseline
    return results


def _score_means(embeddings: Embeddings, pairs: SentencePairs) -> Scores:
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
        scores[name] = correlation(cosines, pairs.scores)
    return scores


def _score_tf_idf(pairs: SentencePairs) -> float | None:
    """Return Spearman's correlation x 100 for scikit-learn's tf-idf, with its defaults.

    Unlike the vectors, it learns from the pairs' own text.
    """
    try:
        rows = TfidfVectorizer().fit_transform(pairs.firsts + pairs.seconds)
    except ValueError:  # No word has two letters.
        return None
    count = len(pairs.scores)
    return correlation(np.asarray(rows[:count].multiply(rows[count:]).sum(1)).ravel(), pairs.scores)


def _check_coverage(name: str, embeddings: Embeddings, pairs: SentencePairs) -> None:
    """Warn if the vectors lack most of the words in the sentences."""
    words = Counter(w for text in pairs.firsts + pairs.seconds for w in re.findall(r"\w+", text))
    covered = embeddings.covers(words)
    missing = {word: words[word] for word, known in zip(words, covered, strict=True) if not known}
    warn_of_low_coverage(name, embeddings.keys, missing, words.total(), "the sentences' words")


def sentences_table(results: dict[str, Scores], pairs: SentencePairs) -> ReportTable:
    rows = [[name, *map(shown, own.values())] for name, own in results.items()]
    title = f"Spearman x 100 on {len(pairs.scores):,} pairs of sentences"
    return ReportTable(
        title, "", ["Vectors", "Plain mean", "Weighted", "tf-idf, with no vectors"], rows
    )
