"""Sentence similarity on a table of two sentences and a score, such as the STS Benchmark."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from evaluation.progress import tracked
from evaluation.quality.sentences.pairs import SentencePairs
from evaluation.quality.words.scoring import correlation
from satweedie import Embeddings, load_vectors
from satweedie.tasks.coverage import warn_of_low_coverage
from satweedie.tasks.encoding.folder import open_static_embedding
from satweedie.tasks.reports.page import ReportTable, shown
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
        means = {
            name: _score(partial(embeddings.embed_sentences, weighted=weighted), pairs)
            for name, weighted in (("plain", False), ("weighted", True))
        }
        results[path] = means | baseline
        if static := open_static_embedding(path):
            results[path]["encoder"] = _score(static.encode, pairs)
    return results


def _score(encode: Callable[[list[str]], np.ndarray], pairs: SentencePairs) -> float | None:
    """Return Spearman's correlation x 100. A sentence without a vector has a cosine of 0."""
    first, second = encode(pairs.firsts), encode(pairs.seconds)
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return correlation(np.sum(first * second, axis=1) / np.maximum(lengths, 1e-30), pairs.scores)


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
    columns = {"plain": "Plain mean", "weighted": "Weighted", "tf-idf": "tf-idf, with no vectors"}
    if any("encoder" in own for own in results.values()):
        columns = {"encoder": "As an encoder"} | columns
    rows = [[name, *(shown(own.get(key)) for key in columns)] for name, own in results.items()]
    title = f"Spearman x 100 on {len(pairs.scores):,} pairs of sentences"
    return ReportTable(title, "", ["Vectors", *columns.values()], rows)
