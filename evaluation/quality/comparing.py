"""Measuring `compare`: on random halves, on planted changes, and on changes that people rated."""

import csv
import shutil
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

import satweedie
from evaluation.cost.speed.stopwatch import SATWEEDIE, measure
from evaluation.progress import tracked
from evaluation.quality.skip_gram import train_skip_gram
from evaluation.quality.words.scoring import unit_rows
from satweedie import SatweedieError
from satweedie.tasks.reports.page import Printout, ReportTable, Results, shown, write_report
from satweedie.tasks.word_lines import write_word_lines
from satweedie.toolkit import InputFile, Job, Progress, claimed

_FEWEST_USES, _PLANTED = 30, 200


class Trials(NamedTuple):
    """How many words a side has, how many draws of halves are made, and their seed."""

    words: int
    draws: int
    seed: int


def run_comparing(
    corpus: list[str],
    rated: list[Path],
    trials: Trials,
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Run the trials that the inputs allow, and write the report."""
    if not (corpus or rated):
        raise SatweedieError("name a corpus, or a folder with --rated")
    results: Results = {"settings": trials._asdict()}
    with claimed(out, Job("compare-benchmark"), overwrite) as output:
        scratch, tables = output.checkpoints, []
        if corpus:
            write_word_lines(corpus, scratch / "all.txt", context="document")
            documents = (scratch / "all.txt").read_text("utf-8").splitlines()
            random = np.random.default_rng(trials.seed)
            results["planted"] = planted = _planted(
                _halves(documents, trials.words, random), scratch, random
            )
            results["halves"] = [
                _null_trial(_halves(documents, trials.words, random), scratch)
                for _ in tracked(range(trials.draws), trials.draws, "Random halves", progress)
            ]
            tables += [_halves_table(results["halves"]), _planted_table(planted)]
        if rated:
            results["rated"] = scores = {folder.name: _rated(folder, scratch) for folder in rated}
            rows = [
                [name, f"{s['compared']} of {s['rated']}", shown(s["spearman"], 2)]
                for name, s in scores.items()
            ]
            note = "A word that could not be compared gets the median difference."
            tables.append(ReportTable("Rated change", note, ["Set", "Words", "Spearman"], rows))
        return write_report(out, "Comparing corpora", "", tables, results)


def _halves(documents: list[str], words: int, random: np.random.Generator) -> list[list[str]]:
    """Return two sides of random documents, of about so many words each."""
    order = random.permutation(len(documents))
    ends = np.cumsum([documents[number].count(" ") for number in order])
    sides = np.split(order, ends.searchsorted(min(words, ends[-1] // 2) * np.array([1, 2])))[:2]
    return [[documents[number] for number in side] for side in sides]


def _written(sides: list[list[str]], scratch: Path) -> list[Path]:
    paths = [scratch / "a.txt", scratch / "b.txt"]
    for path, side in zip(paths, sides, strict=True):
        path.write_text("\n".join(side) + "\n", "utf-8")
    return paths


def _null_trial(sides: list[list[str]], scratch: Path) -> Results:
    first, second = _written(sides, scratch)
    rows = satweedie.compare(first, second, scratch / "null", overwrite=True)
    frequent = [row for row in rows if min(row.count_a, row.count_b) >= _FEWEST_USES] or rows
    pairs = [(row.difference, row.count_a + row.count_b) for row in frequent]
    return {
        "words": len(rows),
        "small_p": 100 * float(np.mean([row.p < 0.05 for row in rows])),
        "small_p_of_frequent": 100 * float(np.mean([row.p < 0.05 for row in frequent])),
        "discoveries": sum(row.q <= 0.05 for row in rows),
        "with_frequency": float(spearmanr(pairs).statistic),
    }


def _planted(sides: list[list[str]], scratch: Path, random: np.random.Generator) -> Results:
    """On one side, give some words half the uses of another as frequent, and look for them."""
    first, second = (Counter(word for text in side for word in text.split()) for side in sides)
    words = [w for w, n in second.most_common() if w.isalpha() and min(n, first[w]) >= _FEWEST_USES]
    if len(words) < 40:
        raise SatweedieError(f"only {len(words)} words have {_FEWEST_USES} uses in each half")
    chosen = 2 * random.choice(len(words) // 2, min(_PLANTED, len(words) // 20), replace=False)
    takers = {words[place + 1]: words[place] for place in chosen}
    changed = [
        " ".join(takers[w] if w in takers and random.random() < 0.5 else w for w in text.split())
        for text in sides[1]
    ]
    paths = _written([sides[0], changed], scratch)
    for timed in ("planted", "both"):
        # A run that carried on after an interruption would seem quick.
        shutil.rmtree(scratch / timed, ignore_errors=True)
    usage = measure([*SATWEEDIE, "compare", *paths, "--out", scratch / "planted"])
    training = measure([*SATWEEDIE, "train", *paths, "--out", scratch / "both"])
    with open(scratch / "planted" / "words.csv", encoding="utf-8", newline="") as file:
        rows = {row["word"]: row for row in csv.DictReader(file)}
    by_skip_grams = _aligned_distances(paths, words)
    scored = [
        word for word in words if word not in takers and word in rows and word in by_skip_grams
    ]
    truth = np.isin(scored, list(takers.values()))
    scores = {
        "compare, by difference": [float(rows[word]["difference"]) for word in scored],
        "compare, by p": [-float(rows[word]["p"]) for word in scored],
        "aligned skip-grams": [by_skip_grams[word] for word in scored],
    }
    return {
        "planted": int(truth.sum()),
        "words": len(scored),
        "auc": {name: float(roc_auc_score(truth, own)) for name, own in scores.items()},
        "compare": usage._asdict(),
        "train": training._asdict(),
    }


def _aligned_distances(paths: list[Path], words: list[str]) -> dict[str, float]:
    """Train skip-gram on each side, turn one onto the other, and return the cosine distances."""
    tables = [train_skip_gram(path, window=5, min_count=5) for path in paths]
    shared = [word for word in words if all(word in table for table in tables)]
    first, second = (unit_rows(own - own.mean(0)) for t in tables for own in [unit_rows(t[shared])])
    turned = first @ orthogonal_procrustes(first, second)[0]
    return dict(zip(shared, (1 - (turned * second).sum(1)).tolist(), strict=True))


def _rated(folder: Path, scratch: Path) -> Results:
    """Score a folder in SemEval-2020's layout: two corpora, and truth/graded.txt."""
    corpora = [
        path for path in sorted(folder.glob("[!.]*")) if path.stem not in ("targets", "truth")
    ]
    if len(corpora) != 2:
        raise SatweedieError(f"{folder}: expected two corpora, and truth/graded.txt")
    file, ratings = InputFile(folder / "truth" / "graded.txt"), dict[str, float]()
    for number, line in file.lines():
        try:
            if line.strip():
                word, rating = line.split()
                ratings[word.lower()] = float(rating)
        except ValueError:
            raise file.error(number, "expected a word and a number") from None
    rows = satweedie.compare(corpora[0], corpora[1], scratch / "rated", overwrite=True)
    found = {row.word: row.difference for row in rows if row.word in ratings}
    if len(found) < 3:
        raise SatweedieError(f"{folder}: only {len(found)} of the rated words could be compared")
    ours = [found.get(word, np.median(list(found.values()))) for word in ratings]
    spearman = float(spearmanr(ours, list(ratings.values())).statistic)
    return {"rated": len(ratings), "compared": len(found), "spearman": spearman}


def _halves_table(draws: list[Results]) -> ReportTable:
    digits = {
        "words": 0,
        "small_p": 1,
        "small_p_of_frequent": 1,
        "discoveries": 0,
        "with_frequency": 2,
    }
    header = ["Words", "% with p < 0.05", f"of those with {_FEWEST_USES} uses", "Discoveries"]
    return ReportTable(
        "Random halves",
        "Nothing differs, so 5% of the words should have such a p, and few draws a discovery.",
        [*header, "Spearman with frequency"],
        [[shown(draw[key], places) for key, places in digits.items()] for draw in draws],
    )


def _planted_table(planted: Results) -> ReportTable:
    rows = [[f"AUC: {name}", shown(auc, 3)] for name, auc in planted["auc"].items()]
    for command in ("compare", "train"):
        usage = planted[command]
        rows.append(
            [f"{command}: seconds; MiB", f"{usage['seconds']:.1f}; {usage['peak_mb']:,.0f}"]
        )
    title = f"{planted['planted']} planted changes among {planted['words']:,} words"
    return ReportTable(title, "Each got half the uses of a word of like frequency.", ["", ""], rows)
