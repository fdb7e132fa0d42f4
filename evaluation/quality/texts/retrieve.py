"""Searching a collection by the cosine of each system's vectors, beside BM25."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.feature_extraction.text import CountVectorizer

from evaluation.progress import tracked
from evaluation.quality.texts.report import (
    best_besides,
    compared,
    leads_chart,
    scores_table,
    shortened,
    times_table,
)
from evaluation.quality.texts.search_sets import SearchSet
from evaluation.quality.texts.systems import WORD, Encoded, lsa, systems_of, tf_idf
from satweedie.tasks.reports.page import Examples, MarkedLine, Part, Printout, write_report
from satweedie.toolkit import Job, Progress, claimed

DEPTH, _RECALL_DEPTH = 10, 100
_SATURATION, _LENGTH_SHARE = 1.5, 0.75
# Cutting words short is a stemmer for any language.
_BM25_LETTERS = {"BM25": None, "BM25 on stems": 6}
_SCORES_AT_ONCE, _EXAMPLES = 2**24, 5


def run_retrieving(
    embeddings: list[str],
    data: SearchSet,
    settings: dict[str, int],
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Fit each system to the documents alone, rank them for each query, and report."""
    dim, seed, queries = settings["dim"], settings["seed"], list(data.queries.values())
    systems = [*systems_of(embeddings, dim, seed), tf_idf(with_pairs=False), lsa(dim, seed)]
    baselines, rankings, times = (
        [*_BM25_LETTERS, *(s.name for s in systems if s.is_baseline)],
        {},
        {},
    )
    with claimed(out, Job("retrieve"), overwrite):
        for system in tracked(systems, len(systems), "Searching", progress):
            rows = Encoded.by(system, data.documents, None, queries)
            rankings[system.name], times[system.name] = ranked(rows.fitted, rows.new), rows.times
        for name, letters in _BM25_LETTERS.items():
            rankings[name] = ranked(*bm25(data.documents, queries, letters))
        gains = {name: ndcg(own, data.grades) for name, own in rankings.items()}
        by_gain, by_recall = (
            compared({name: own[None] for name, own in side.items()}, baselines)
            for side in (gains, {name: recall(own, data.grades) for name, own in rankings.items()})
        )
        results = {
            "settings": settings,
            "data": {"documents": len(data.documents), "queries": list(data.queries)},
            "ndcg": by_gain,
            "recall": by_recall,
            "ndcg_by_query": {name: own.round(2).tolist() for name, own in gains.items()},
            "times": times,
        }
        gain_note = "100 if the best documents come first, in order."
        recall_note = "The share of relevant documents that a second, slower ranker would be given."
        tables = [
            scores_table(f"The first {DEPTH}", gain_note, f"nDCG@{DEPTH}", by_gain),
            scores_table(f"The first {_RECALL_DEPTH}", recall_note, "Recall", by_recall),
            times_table(times),
        ]
        pair = best_besides(by_gain, baselines), by_gain["baseline"]
        examples = _differences(pair, gains, rankings, data)
        parts: list[Part] = [
            tables[0],
            leads_chart({f"nDCG@{DEPTH}": by_gain}),
            tables[1],
            examples,
            tables[2],
        ]
        summary = (
            f"{len(data.documents):,} documents and {len(queries):,} queries. No system learns "
            "from the queries or the judgements."
        )
        write_report(out, "Searching texts", summary, parts, results)
    return tables


def bm25(documents: list[str], queries: list[str], letters: int | None) -> tuple[Any, Any]:
    """Return rows for the documents and for the queries, whose dot products are Lucene's BM25."""
    counter = CountVectorizer(
        analyzer=lambda text: [word[:letters] for word in WORD.findall(text.lower())], dtype=float
    )
    counts = counter.fit_transform(documents)
    lengths, holding = np.asarray(counts.sum(1)).ravel(), counts.getnnz(0)
    damping = _SATURATION * (1 - _LENGTH_SHARE + _LENGTH_SHARE * lengths / lengths.mean())
    rarity = np.log1p((len(documents) - holding + 0.5) / (holding + 0.5))
    counts.data *= rarity[counts.indices] / (counts.data + np.repeat(damping, counts.getnnz(1)))
    return counts, counter.transform(queries)


def ranked(documents: Any, queries: Any) -> np.ndarray:
    """Return the numbers of each query's best documents by dot product, best first."""
    size, found = max(1, _SCORES_AT_ONCE // documents.shape[0]), []
    depth = min(_RECALL_DEPTH, documents.shape[0])
    for first in range(0, queries.shape[0], size):
        products = queries[first : first + size] @ documents.T
        losses = -(products.toarray() if issparse(products) else products)
        best = np.argpartition(losses, depth - 1)[:, :depth]
        order = np.argsort(np.take_along_axis(losses, best, 1), kind="stable")
        found.append(np.take_along_axis(best, order, 1))
    return np.concatenate(found)


def ndcg(rankings: np.ndarray, grades: list[dict[int, int]]) -> np.ndarray:
    """Return each query's nDCG x 100, with the grades as gains, as trec_eval has it."""

    def discounted(gains: list[int]) -> float:
        return sum(gain / np.log2(rank) for rank, gain in enumerate(gains[:DEPTH], 2))

    shares = (
        discounted([own.get(n, 0) for n in ranking]) / discounted(sorted(own.values())[::-1])
        for ranking, own in zip(rankings.tolist(), grades, strict=True)
    )
    return 100 * np.fromiter(shares, float)


def recall(rankings: np.ndarray, grades: list[dict[int, int]]) -> np.ndarray:
    pairs = zip(rankings.tolist(), grades, strict=True)
    return np.array([100 * len(own.keys() & set(ranking)) / len(own) for ranking, own in pairs])


def _differences(
    pair: tuple[str, str],
    gains: dict[str, np.ndarray],
    rankings: dict[str, np.ndarray],
    data: SearchSet,
) -> Examples:
    def example(query: int, better: str) -> list[MarkedLine]:
        orders = {name: rankings[name][query].tolist() for name in pair}
        found = next(number for number in orders[better] if number in data.grades[query])
        ranks = (
            f"{own.index(found) + 1 if found in own else f'below {len(own)}'} by {name}"
            for name, own in orders.items()
        )
        texts = queries[query], data.documents[found], "; ".join(ranks)
        sides = zip(("Query", "Relevant", "Its rank"), texts, strict=True)
        return [MarkedLine(side, [(shortened(text), "")]) for side, text in sides]

    queries, groups = list(data.queries.values()), {}
    for better, worse in (pair, pair[::-1]):
        leads = gains[better] - gains[worse]
        widest = [n for n in np.argsort(-leads, kind="stable")[:_EXAMPLES] if leads[n] > 0]
        heading = f"{better} is better on {(leads > 0).sum():,} queries"
        groups[heading] = [example(query, better) for query in widest]
    return Examples("Where they differ most", "The better one's first relevant document.", groups)
