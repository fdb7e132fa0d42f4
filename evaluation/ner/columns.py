"""NER files with one word on a line and its tag in the last column."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from evaluation.ner.tags import TAG, retag
from satweedie import SatweedieError
from satweedie.toolkit import InputFile, quoted

MAX_SENTENCE_WORDS = 10_000
_Line = tuple[int, list[str]]


class Sentence(NamedTuple):
    words: list[str]
    tags: list[str]


def read_columns(path: Path, encoding: str | None = None) -> list[Sentence]:
    file = InputFile(path, encoding)
    groups = _group_lines(file)
    if not groups:
        raise SatweedieError(f"{path}: holds no sentences")
    [(width, _)] = Counter(len(fields) for lines in groups for _, fields in lines).most_common(1)
    numbered = width > 2 and all(
        fields[0] == str(place) for lines in groups for place, (_, fields) in enumerate(lines, 1)
    )
    for lines in groups:
        if len(lines) > MAX_SENTENCE_WORDS:
            cause = f"a sentence of over {MAX_SENTENCE_WORDS:,} words; are blank lines missing?"
            raise file.error(lines[0][0], cause)
        for number, fields in lines:
            if len(fields) != max(width, 2):
                shown = quoted(" ".join(fields))
                raise file.error(number, f"expected {max(width, 2)} columns, found {shown}")
            if not TAG.fullmatch(fields[-1]):
                raise file.error(number, f"{quoted(fields[-1])} is not a tag such as O or B-PER")
    return [
        Sentence([fields[numbered] for _, fields in lines], retag([f[-1] for _, f in lines]))
        for lines in groups
    ]


def _group_lines(file: InputFile) -> list[list[_Line]]:
    groups: list[list[_Line]] = [[]]
    for number, line in file.lines():
        line = line.strip(" \t\ufeff")
        # With tabs between the columns, a word may hold a space.
        fields = re.split(r" *\t[ \t]*" if "\t" in line else " +", line)
        fields[-1] = fields[-1].strip()
        if not line.strip() or line.startswith("-DOCSTART-"):
            groups.append([])
        elif groups[-1] or not line.startswith("#") or TAG.fullmatch(fields[-1]):
            groups[-1].append((number, fields))
    return [lines for lines in groups if lines]
