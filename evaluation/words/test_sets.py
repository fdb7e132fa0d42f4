"""Files of scored word pairs, and of analogy questions."""

import csv
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from satweedie import SatweedieError
from satweedie.toolkit import InputFile, quoted


@dataclass(frozen=True)
class TestSet:
    """Words are in lower case. Pairs have human `scores`; analogies have none."""

    __test__ = False

    name: str
    items: list[tuple[str, ...]]
    scores: list[float] | None = None


def load_test_sets(
    pairs: Sequence[Path] = (), analogies: Sequence[Path] = (), encoding: str | None = None
) -> list[TestSet]:
    """gensim's bundled sets, if none is named."""
    if not pairs and not analogies:
        from gensim.test.utils import datapath

        pairs = [Path(datapath(name)) for name in ("wordsim353.tsv", "simlex999.txt")]
        analogies = [Path(datapath("questions-words.txt"))]
    stems = [path.stem for path in (*pairs, *analogies)]
    sets = []
    for paths, read in ((pairs, _read_pairs), (analogies, _read_analogies)):
        for path in paths:
            name = path.stem if stems.count(path.stem) == 1 else str(path)
            sets.append(read(InputFile(path, encoding), name))
            if not sets[-1].items:
                raise SatweedieError(f"{path}: holds no test items")
    return sets


def _content(file: InputFile, comment: str) -> list[tuple[int, str]]:
    lines = ((n, unicodedata.normalize("NFC", line).strip().lower()) for n, line in file.lines())
    return [(n, line) for n, line in lines if line.strip(",;") and not line.startswith(comment)]


def _read_pairs(file: InputFile, name: str) -> TestSet:
    items: list[tuple[str, ...]] = []
    scores = []
    for place, (number, line) in enumerate(_content(file, "#")):
        delimiter = next((d for d in "\t;," if line.count(d) >= 2), " ")
        try:
            record = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            first, second, written = (field.strip() for field in record if field.strip())
            if place == 0 and written[0].isalpha() and written not in ("nan", "inf"):
                continue
            score = float(written.replace(",", "."))
        except (ValueError, csv.Error):
            score = math.nan
        if not math.isfinite(score):
            raise file.error(number, f"expected two words and a score, found {quoted(line)}")
        items.append((first, second))
        scores.append(score)
    return TestSet(name, items, scores)


def _read_analogies(file: InputFile, name: str) -> TestSet:
    items = []
    for number, line in _content(file, ":"):
        items.append(tuple(line.split()))
        if len(items[-1]) != 4:
            raise file.error(number, f"expected four words, found {quoted(line)}")
    return TestSet(name, items)
