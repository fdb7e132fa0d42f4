"""The hidden-words benchmark: a tenth of some pretrained vectors are relearned from a text."""

import time
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import satweedie
from evaluation.cost.speed.stopwatch import SATWEEDIE, measure
from evaluation.quality.extend.hiding import BANDS, HiddenWords
from evaluation.quality.extend.peers import PEERS, linear_map
from evaluation.quality.words.scoring import score_words
from evaluation.quality.words.test_sets import TestSet
from satweedie import Embeddings
from satweedie.tasks.reports.page import ReportTable, Results, shown
from satweedie.tasks.word_lines import write_word_lines
from satweedie.toolkit import Progress, keeps_capitals


def run_hidden_words(
    corpus: list[str], vectors: str, sets: list[TestSet], seed: int, work: Path, progress: Progress
) -> Results:
    """Hide a tenth of the vectors, have each system extend the rest, and score the results."""
    whole, text, given = satweedie.load_vectors(vectors), work / "text.txt", work / "given.txt"
    cased = bool(keeps_capitals(whole.keys))
    peers = {name: peer for name, peer in PEERS.items() if name != "mittens" or find_spec(name)}
    total = len(peers) + 2
    progress("Systems", 0, total)
    started = time.perf_counter()
    write_word_lines(corpus, text, cased=cased)
    tokenizing = time.perf_counter() - started
    with open(text, encoding="utf-8") as lines:
        counts = Counter(word for line in lines for word in line.split())
    hidden = HiddenWords.of(whole, counts, seed)
    hidden.kept.keyed_vectors().save_word2vec_format(str(given))

    training = [*SATWEEDIE, "train", *corpus, "--out"]
    plain = measure([*training, work / "plain", "--cased" if cased else "--no-cased"])
    progress("Systems", 1, total)
    ours = measure([*training, work / "extended", "--start-from", given])
    made = {
        "satweedie": (satweedie.load(work / "extended"), ours.seconds),
        "linear map": (linear_map(satweedie.load(work / "plain"), hidden), plain.seconds),
    }
    for name, peer in peers.items():
        progress("Systems", len(made), total)
        started = time.perf_counter()
        made[name] = peer(hidden, text), tokenizing + time.perf_counter() - started
    progress("Systems", total, total)

    before = _word_scores("before", hidden.kept, sets, progress)
    systems = {}
    for name, (table, seconds) in made.items():
        after = _overlaid(hidden.kept, table)
        is_unmoved = (after.vectors == hidden.kept.vectors).all()
        systems[name] = {
            "seconds": seconds,
            "bands": hidden.ranks(table),
            "mean_cosine": hidden.mean_cosine(after),
            **(before if is_unmoved else _word_scores(name, after, sets, progress)),
        }
    return {
        "candidates": len(hidden.candidates.keys),
        "before": before,
        "systems": systems,
        "skipped": sorted(PEERS.keys() - peers.keys()),
    }


def _overlaid(kept: Embeddings, changed: Embeddings) -> Embeddings:
    """Return `kept` with the vectors of `changed`. A word that `changed` lacks keeps its own."""
    place, vectors = {key: row for row, key in enumerate(changed.keys)}, kept.vectors.copy()
    rows = [row for row, key in enumerate(kept.keys) if key in place]
    vectors[rows] = changed.vectors[[place[kept.keys[row]] for row in rows]]
    return Embeddings(kept.keys, vectors)


def _word_scores(name: str, table: Embeddings, sets: list[TestSet], progress: Progress) -> Results:
    scores = score_words({name: table}, sets, progress)["systems"][name]
    return {key: scores[key] for key in ("similarity", "analogies")}


def hidden_words_table(results: Results) -> ReportTable:
    def scores(of: Results) -> list[str]:
        return [shown(of["similarity"], 2), shown(of["analogies"], 2)]

    rows = [["as given", *[""] * len(BANDS), *scores(results["before"]), "", ""]]
    for name, system in results["systems"].items():
        ranks = [shown(band["median_rank"], 0) for band in system["bands"]]
        rest = [shown(system["mean_cosine"], 3), shown(system["seconds"])]
        rows.append([name, *ranks, *scores(system), *rest])
    return ReportTable(
        f"Median rank of a hidden word's true vector among {results['candidates']:,}, "
        "and the given words afterwards",
        "The cosine is between a given word's old and new vector, over those that the text has. "
        "The linear map's time is that of plain `train`.",
        [
            "System",
            *(f"Seen {low} to {high:,}" for low, high in BANDS),
            *("Similarity", "Analogies", "Cosine", "Seconds"),
        ],
        rows,
    )
