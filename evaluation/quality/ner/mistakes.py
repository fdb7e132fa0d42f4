"""What a tagger gets wrong: its mistakes by kind and by type, and sentences that show them."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from satweedie.tasks.labelled.sentence import Entity, Sentence, entities
from satweedie.tasks.reports.page import Examples, MarkedLine, ReportTable, Results
from satweedie.tasks.tagging.scoring import Tags

_CORRECT = "correct"
KINDS = {
    "missed": "Missed",
    "spurious": "Spurious",
    "boundary": "Wrong boundary",
    "type": "Wrong type",
}
_EXAMPLES_OF_A_KIND, _WORDS_AROUND = 3, 10


class Outcome(NamedTuple):
    """What became of a labelled entity, or a found one that overlaps none."""

    kind: str
    gold: Entity | None
    found: Entity | None

    @property
    def entity(self) -> Entity:
        return next(filter(None, (self.gold, self.found)))


def outcomes(gold_tags: list[str], found_tags: list[str]) -> Iterator[Outcome]:
    """Yield an outcome for each labelled entity, and for each spurious one.

    An entity is paired with the found one that shares the most words with it.
    """
    labelled, all_found = entities(gold_tags), entities(found_tags)
    for gold in labelled:
        found = max(all_found, key=lambda other: _shared_words(gold, other), default=None)
        if not (found and _shared_words(gold, found)):
            yield Outcome("missed", gold, None)
        else:
            kind = _CORRECT if found == gold else "type" if found[1:] == gold[1:] else "boundary"
            yield Outcome(kind, gold, found)
    for found in all_found:
        if not any(_shared_words(gold, found) for gold in labelled):
            yield Outcome("spurious", None, found)


def _shared_words(one: Entity, other: Entity) -> int:
    return max(min(one[2], other[2]) + 1 - max(one[1], other[1]), 0)


def analyse(test: list[Sentence], predicted: dict[str, Tags], seeds: dict[str, int]) -> Results:
    """Return each embedding's mistakes, in the tags that its run with one of `seeds` predicted."""
    found = {
        name: [
            (number, outcome)
            for number, (sentence, own) in enumerate(zip(test, tags, strict=True))
            for outcome in outcomes(sentence.tags, own)
        ]
        for name, tags in predicted.items()
    }
    known = {name: set(own) for name, own in found.items()}

    def example(name: str, number: int, outcome: Outcome) -> Results:
        others = (other for other in predicted if (number, outcome) not in known[other])
        shown = {name: predicted[name][number]}
        shown |= {other: predicted[other][number] for other in list(others)[:1]}
        _, first, last = outcome.entity
        return {
            "words": test[number].words,
            "around": [first, last],
            "labelled": test[number].tags,
            "predicted": shown,
        }

    def examples(name: str, kind: str) -> list[Results]:
        """Choose mistakes from different sentences: first those that another embedding avoids."""
        own = {number: outcome for number, outcome in found[name] if outcome.kind == kind}
        shared = {n for n in own if all((n, own[n]) in other for other in known.values())}
        chosen = [*_spread(sorted(own.keys() - shared)), *_spread(sorted(shared))]
        return [example(name, n, own[n]) for n in chosen[:_EXAMPLES_OF_A_KIND]]

    return {
        name: {
            "seed": seeds[name],
            "counts": {k: sum(o.kind == k for _, o in own) for k in (_CORRECT, *KINDS)},
            "confusion": [
                {"labelled": gold, "found": other, "count": count}
                for (gold, other), count in Counter(
                    (o.gold and o.gold[0], o.found and o.found[0]) for _, o in own
                ).items()
            ],
            "examples": {kind: examples(name, kind) for kind in KINDS},
        }
        for name, own in found.items()
    }


def _spread(numbers: list[int]) -> list[int]:
    """Return a few from all over the test set, and not only from its first document."""
    return numbers[:: max(len(numbers) // _EXAMPLES_OF_A_KIND, 1)]


def mistakes_table(mistakes: Results) -> ReportTable:
    return ReportTable(
        "Mistakes",
        "On the test set, with the seed that the validation set prefers. A labelled entity is "
        "missed if no found one overlaps it, and has the wrong type if only that differs. A found "
        "one is spurious if it overlaps none.",
        ["Embedding", "Seed", "Correct", *KINDS.values()],
        [
            [name, str(own["seed"]), *(f"{count:,}" for count in own["counts"].values())]
            for name, own in mistakes.items()
        ],
    )


def confusion_table(name: str, mistakes: Results) -> ReportTable:
    cells = {(cell["labelled"], cell["found"]): cell["count"] for cell in mistakes["confusion"]}
    types = sorted({label for pair in cells for label in pair if label is not None})
    return ReportTable(
        f"{name}: which types are confused",
        "A row for each labelled type, and a column for what was found there, whatever its extent.",
        ["Labelled", *types, "missed"],
        [
            [gold or "spurious", *(f"{cells.get((gold, found), 0):,}" for found in (*types, None))]
            for gold in (*types, None)
        ],
    )


def examples_of(name: str, mistakes: Results) -> Examples:
    def lines(example: Results) -> list[MarkedLine]:
        sides = [("labelled", example["labelled"]), *example["predicted"].items()]
        return [MarkedLine(side, _stretch(example, tags)) for side, tags in sides]

    return Examples(
        f"{name}: some mistakes",
        "Where a third line follows, another embedding tags that place differently.",
        {KINDS[kind]: list(map(lines, own)) for kind, own in mistakes["examples"].items() if own},
    )


def _stretch(example: Results, tags: list[str]) -> list[tuple[str, str]]:
    """Return the words around a mistake as (text, type), with "" for the type between entities."""
    words, (first, last) = example["words"], example["around"]
    start, stop = max(first - _WORDS_AROUND, 0), last + 1 + _WORDS_AROUND
    parts, done = [("…", "")] * bool(start), 0
    words = words[start:stop]
    for label, begins, ends in entities(tags[start:stop]):
        parts += (" ".join(words[done:begins]), ""), (" ".join(words[begins : ends + 1]), label)
        done = ends + 1
    return [*parts, (" ".join(words[done:]) + " …" * (stop < len(tags)), "")]
