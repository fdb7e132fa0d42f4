"""The phrases of `--phrases auto` beside gensim's: which are found, their vectors, and the cost."""

import json
import shutil
from collections.abc import Iterator
from itertools import groupby, product
from pathlib import Path

import numpy as np
from gensim.models.phrases import ENGLISH_CONNECTOR_WORDS, Phrases, npmi_scorer, original_scorer

import satweedie
from evaluation.cost.speed.stopwatch import SATWEEDIE, measure
from evaluation.quality.skip_gram import train_skip_gram
from evaluation.quality.words.scoring import score_words
from evaluation.quality.words.test_sets import TestSet
from satweedie.tasks.reports.page import Printout, ReportTable, Results, shown, write_report
from satweedie.tasks.word_lines import write_word_lines
from satweedie.toolkit import InputFile, Job, Progress, claimed

_BEST = 10_000
_SCORERS = {"default": original_scorer, "npmi": npmi_scorer}
_MIN_COUNTS = 5, 10, 20, 35, 50, 75, 100, 150, 200
_STAGE, _STEPS = "Phrases", 5


def run_phrases(
    corpus: list[str],
    terms: Path | None,
    analogies: list[TestSet],
    word_sets: list[TestSet],
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Train with and without phrases, and compare with gensim as far as there are test sets."""
    known = (
        {line.lower().replace("_", " ") for _, line in InputFile(terms).lines()} if terms else None
    )
    with claimed(out, Job("phrases"), overwrite) as output:
        scratch, seconds, rows = output.checkpoints, {}, []
        for step, (name, flags) in enumerate((("words", []), ("phrases", ["--phrases=auto"]))):
            progress(_STAGE, step, _STEPS)
            # A run that carried on after an interruption would seem quick.
            shutil.rmtree(scratch / name, ignore_errors=True)
            command = *SATWEEDIE, "train", *corpus, "--out", scratch / name, *flags
            seconds[name] = measure(command).seconds
        models = {name: satweedie.load(scratch / name) for name in seconds}
        on_words = score_words(models, word_sets)["systems"]
        results: Results = {"settings": {"best": _BEST}, "seconds": seconds, "words": on_words}
        rows.append(["Seconds, without phrases and with", *map(shown, seconds.values())])
        for score in ("similarity", "analogies"):
            rows.append(
                [f"Words' {score}, likewise", *(shown(s[score]) for s in on_words.values())]
            )
        tokenizer = json.loads((scratch / "phrases" / "tokenizer.json").read_text("utf-8"))
        found = tokenizer["model"].get("phrases", [])
        if known or analogies:
            progress(_STAGE, 2, _STEPS)
            write_word_lines(
                corpus, scratch / "words.txt", tokenizer=scratch / "words" / "counts.db"
            )
            theirs = _learned(scratch / "words.txt")
        if known:
            progress(_STAGE, 3, _STEPS)
            shares, size = _shares_by_setting(theirs, known, min(len(found), _BEST)), len(found)
            ours, best = _share(found[:_BEST], known), max(shares, key=shares.__getitem__)
            results["listed"] = {"found": size, "satweedie": ours, "gensim": shares}
            title = f"% of the best {min(size, _BEST):,} that are listed: ours, gensim's ({best})"
            rows.append([title, shown(ours), shown(shares[best])])
        if analogies:
            progress(_STAGE, 4, _STEPS)
            tables = {"satweedie": models["phrases"], "gensim": _skip_gram(theirs, scratch)}
            results["analogies"] = scored = score_words(tables, analogies)["systems"]
            for test in analogies:
                lines = [system["sets"][test.name] for system in scored.values()]
                title = f"{test.name}, {lines[0]['used']:,} questions: ours, gensim's"
                rows.append([title, *(shown(line["score"]) for line in lines)])
                rows.append(["% that each could answer", *(shown(n["coverage"]) for n in lines)])
        progress(_STAGE, _STEPS, _STEPS)
        note = "gensim's scorer and minimum count are tuned on the very list, which favours it."
        table = ReportTable("Phrases", note, ["Measure", "", ""], rows)
        return write_report(out, "Phrases", f"{len(found):,} were found.", [table], results)


def _runs_of_words(text: Path) -> Iterator[list[str]]:
    """Yield the runs between marks and numbers, which no phrase of ours crosses either."""
    with open(text, encoding="utf-8") as lines:
        for line in lines:
            runs = groupby(line.split(), lambda word: word.upper() != word or word.isalpha())
            yield from (list(run) for is_wordy, run in runs if is_wordy)


def _learned(text: Path) -> Phrases:
    return Phrases(_runs_of_words(text), connector_words=ENGLISH_CONNECTOR_WORDS)


def _share(phrases: list[str], known: set[str]) -> float:
    return 100 * sum(phrase in known for phrase in phrases) / max(len(phrases), 1)


def _shares_by_setting(model: Phrases, known: set[str], size: int) -> dict[str, float]:
    """Return the listed share of gensim's best phrases, for each setting that gives enough."""
    counts, shares = model.vocab, dict[str, float]()
    phrases = [key.split("_") for key, n in counts.items() if n >= min(_MIN_COUNTS) and "_" in key]
    phrases = [words for words in phrases if words[0] in counts and words[-1] in counts]
    cells = [(counts[words[0]], counts[words[-1]], counts["_".join(words)]) for words in phrases]
    for (name, scorer), least in product(_SCORERS.items(), _MIN_COUNTS):
        usable = [number for number, own in enumerate(cells) if own[2] >= least]
        scores = [scorer(*cells[n], len(counts), least, model.corpus_word_count) for n in usable]
        if len(usable) >= size or not shares:
            best = (usable[place] for place in np.argsort(scores)[::-1][:size])
            shares[f"{name}, {least} uses"] = _share([" ".join(phrases[n]) for n in best], known)
    return shares


def _skip_gram(first: Phrases, scratch: Path) -> satweedie.Embeddings:
    """Join phrases in two passes, as word2vec's authors did, and train skip-gram on the result."""
    source = scratch / "words.txt"
    for target in (scratch / "once.txt", scratch / "twice.txt"):
        frozen = (first if target.stem == "once" else _learned(source)).freeze()
        with open(source, encoding="utf-8") as lines, open(target, "w", encoding="utf-8") as file:
            file.writelines(" ".join(frozen[line.split()]) + "\n" for line in lines)
        source = target
    return train_skip_gram(source, window=10, min_count=3)
