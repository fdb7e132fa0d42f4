"""What a comparison writes: words.csv, and a report for people."""

import csv
import re
import warnings
from pathlib import Path

import numpy as np

from satweedie.tasks.comparing.comparison import (
    DISCOVERY_RATE,
    Comparison,
    Illustration,
    WordDifference,
)
from satweedie.tasks.comparing.sides import FOLDS, Side
from satweedie.tasks.reports.page import (
    Chart,
    Examples,
    MarkedLine,
    Part,
    ReportTable,
    Results,
    drawing,
    line_style,
    literal,
    write_report,
)

WORDS = "words.csv"
_LABELLED_POINTS, _SHOWN_CHARACTERS = 8, 150
_MEANING = {
    "It means": "that the word stands among other words in A than in B, by more than the choice "
    "of documents explains. A difference is about 0 for the same kinds of context, and 1 for "
    "unrelated ones.",
    "It does not mean": "that the word has another meaning. Another topic, a name, a set phrase "
    "or a template does the same, so read the sentences. Nor does it tell why.",
    "It is not": "about how often the word is used. A word that only one corpus uses is absent.",
    "q": "is the share of false alarms to expect, if you believe all words with no higher q. A "
    "high q does not show that a word is used alike: a rare word may differ unnoticed.",
}


def write_rows(folder: Path, rows: list[WordDifference]) -> None:
    with open(folder / WORDS, "w", encoding="utf-8", newline="") as file:
        lines = ((*row[:3], *(f"{number:.5g}" for number in row[3:])) for row in rows)
        csv.writer(file).writerows([WordDifference._fields, *lines])


def read_rows(folder: Path) -> list[WordDifference]:
    with open(folder / WORDS, encoding="utf-8", newline="") as file:
        _, *lines = csv.reader(file)
    return [WordDifference(word, int(a), int(b), *map(float, rest)) for word, a, b, *rest in lines]


def write_comparison(folder: Path, found: Comparison, sides: list[Side], results: Results) -> None:
    """Write words.csv, report.html, and results.json with `results` in it."""
    write_rows(folder, found.rows)
    sure = sum(row.q <= DISCOVERY_RATE for row in found.rows)
    summary = (
        f"A is {sides[0].name}, and B is {sides[1].name}. Of {len(found.rows):,} words that both "
        f"use, {sure:,} are used differently, at a false discovery rate of {DISCOVERY_RATE:.0%}. "
        f"{WORDS} has them all."
    )
    meaning = [[MarkedLine(side, [(text, "")])] for side, text in _MEANING.items()]
    parts: list[Part] = [Examples("What a difference is", "", {"": meaning}), _chart(found)]
    if found.illustrations:
        note = "Neighbours are words with contexts like this word's on that side."
        groups = {_heading(own.row): _lines(own) for own in found.illustrations}
        parts.append(Examples("The surest large differences", note, groups))
    parts.append(_sides_table(sides))
    corpora = [{key: n for key, n in vars(side).items() if key != "path"} for side in sides]
    results = results | {"corpora": corpora, "compared": len(found.rows), "discoveries": sure}
    write_report(folder, "How two corpora use their words", summary, parts, results)


def _heading(row: WordDifference) -> str:
    return (
        f"{row.word}: difference {row.difference:.2f}, q {row.q:.1g}; "
        f"{row.count_a:,} uses in A and {row.count_b:,} in B"
    )


def _lines(shown: Illustration) -> list[list[MarkedLine]]:
    return [
        [
            MarkedLine(f"In {name}, like", [(", ".join(neighbours), "")]),
            *(MarkedLine("", _around(shown.row.word, sentence)) for sentence in sentences),
        ]
        for name, neighbours, sentences in zip("AB", shown.neighbours, shown.sentences, strict=True)
    ]


def _around(word: str, sentence: str) -> list[tuple[str, str]]:
    """Return the part of a sentence around a word, with the word marked."""
    pattern = rf"(?<![\w-]){re.escape(word)}(?![\w-])"
    if not (found := re.search(pattern, sentence, re.IGNORECASE)):
        return [(sentence[: 2 * _SHOWN_CHARACTERS], "")]
    before, after = sentence[: found.start()], sentence[found.end() :]
    before = "..." * (len(before) > _SHOWN_CHARACTERS) + before[-_SHOWN_CHARACTERS:]
    after = after[:_SHOWN_CHARACTERS] + "..." * (len(after) > _SHOWN_CHARACTERS)
    return [(before, ""), (found[0], " "), (after, "")]


def _chart(found: Comparison) -> Chart:
    chart = Chart(
        "Difference and frequency",
        "Each dot is a word. With the documents dealt out at random, 95% of the words lie in the "
        "band: chance alone makes rare words look different.",
    )
    _, *counts, differences, _, q = map(np.array, zip(*found.rows, strict=True))
    uses, is_sure = 2 / (1 / counts[0] + 1 / counts[1]), q <= DISCOVERY_RATE
    # The bands are narrowest among frequent words, which are few.
    edges = np.geomspace(min(20, len(uses)), len(uses), 14).astype(int)
    bands = [own for own in np.split(np.argsort(-uses), edges) if len(own)]
    with drawing(chart, height=4.6) as axes, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        low, high = np.transpose([np.nanquantile(found.shuffled[b], [0.025, 0.975]) for b in bands])
        middles = [np.median(uses[band]) for band in bands]
        axes.fill_between(middles, low, high, color="#e69f00", alpha=0.3, zorder=3, label="chance")
        for chosen, colour, label in (
            (~is_sure, "#aaaaaa", "not sure"),
            (is_sure, line_style(0)["color"], "differs"),
        ):
            style = {"color": colour, "label": label, "rasterized": True}
            axes.plot(uses[chosen], differences[chosen], ".", markersize=3, **style)
        style = {"textcoords": "offset points", "arrowprops": {"arrowstyle": "-", "lw": 0.5}}
        named = sorted(range(min(_LABELLED_POINTS, len(found.illustrations))), key=uses.__getitem__)
        for rank, place in enumerate(named):
            point, offset = (
                (uses[place], differences[place]),
                (12 * rank - 40, 14 + 13 * (rank % 3)),
            )
            axes.annotate(literal(found.rows[place].word), point, offset, **style)
        axes.set(xscale="log", xlabel="Uses on a side (harmonic mean)", ylabel="Difference")
        axes.set_ylim(max(differences.min(), -0.6) - 0.05, min(differences.max(), 1.5) + 0.3)
        axes.legend(frameon=False, markerscale=3)
    return chart


def _sides_table(sides: list[Side]) -> ReportTable:
    def repeated(side: Side) -> float:
        return side.repeated_characters / (side.repeated_characters + side.characters)

    return ReportTable(
        "The corpora",
        f"A repeated sentence counts once. Each corpus is dealt into {FOLDS} folds of documents.",
        ["Corpus", "Words", "Documents", "Left out as repeated"],
        [
            [f"{letter}: {s.name}", f"{s.words:,}", f"{s.documents:,}", f"{repeated(s):.1%}"]
            for letter, s in zip("AB", sides, strict=True)
        ],
    )
