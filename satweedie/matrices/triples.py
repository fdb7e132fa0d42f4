"""Row, column, value triples in CSV, TSV and their relatives."""

import csv
import re
import unicodedata
from array import array
from collections.abc import Iterator
from itertools import chain

import numpy as np
import scipy.sparse

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile

_Record = tuple[int, list[str]]
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_NOT_A_NAME = re.compile(
    r"[-+(\u2212]?[\d.,].*|[-+]?(nan|inf|infinity|na|n/a|null)|", re.IGNORECASE
)
# Usual names for the row, the column and the value, which put a reordered table right.
_HEADINGS = [
    re.compile(f"({names})[ _]?(id)?", re.IGNORECASE)
    for names in (
        "user|row|customer",
        "item|col|column|artist|movie|product",
        "value|count|weight|plays|rating|score|quantity|clicks",
    )
]
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def read_triples(
    file: InputFile, fields: str | None = None, decimal: str | None = None
) -> tuple[scipy.sparse.csr_matrix, list[str], list[str]]:
    """Repeats add up. Ids stay text, numbered in order of appearance."""
    delimiter, records = _records(file)
    first = next(records, None)
    if first is None:
        raise SatweedieError(f"{file.path}: holds no triples")
    places = _choose_fields(file, first, fields)
    if _NOT_A_NAME.fullmatch(first[1][places[2]]):
        records = (record for record in chain([first], records))
    numbers = _NumberReader(file, delimiter, decimal)
    row_ids: dict[str, int] = {}
    column_ids: dict[str, int] = {}
    rows, columns, values = array("i"), array("i"), array("d")
    for line, record in records:
        if len(record) <= max(places) or any(record[len(first[1]) :]):
            raise file.error(line, f"expected {len(first[1])} fields, found {len(record)}")
        row, column, value = (record[place] for place in places)
        if not row or not column:
            raise file.error(line, "an id is empty")
        rows.append(row_ids.setdefault(row, len(row_ids)))
        columns.append(column_ids.setdefault(column, len(column_ids)))
        values.append(numbers.read(value, line))
    numbers.require_unambiguous()
    if not values:
        raise SatweedieError(f"{file.path}: holds a header and no triples")
    matrix = scipy.sparse.csr_matrix((np.array(values), (rows, columns)))
    return matrix, list(row_ids), list(column_ids)


def _records(file: InputFile) -> tuple[str, Iterator[_Record]]:
    head = [line for line in file.text_head().splitlines()[:50] if line.strip()]
    declared = re.fullmatch(r"sep=([^\w\"])", head[0]) if head else None

    def rows_split_by(candidate: str) -> int:
        return sum(re.sub(r'"[^"]*"', "", line).strip(" ").count(candidate) >= 2 for line in head)

    delimiter = declared[1] if declared else max("\t;|,", key=rows_split_by)
    if not declared and not rows_split_by(delimiter) and rows_split_by(" "):
        delimiter = " "

    def parse() -> Iterator[_Record]:
        lines = (line.strip(" \ufeff") + "\n" for _, line in file.lines())
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for record in reader:
                if any("\n" in field for field in record):
                    raise file.error(reader.line_num, "a quoted field runs over a line end")
                record = [unicodedata.normalize("NFC", field).strip() for field in record]
                if any(record) and not (declared and record[0].startswith("sep=")):
                    yield reader.line_num, record
        except csv.Error as error:
            raise file.error(reader.line_num, str(error)) from error

    return delimiter, parse()


def _choose_fields(file: InputFile, first: _Record, fields: str | None) -> list[int]:
    line, names = first
    if fields:
        known = {str(n + 1): n for n in range(len(names))} | {x: n for n, x in enumerate(names)}
        wanted = [name.strip() for name in fields.split(",")]
        if len(wanted) != 3 or not known.keys() >= set(wanted):
            raise file.error(line, f"--fields must name three of {quoted(', '.join(names))}")
        return [known[name] for name in wanted]
    named = [place for place, name in enumerate(names) if name]
    roles = [[place for place in named if role.fullmatch(names[place])] for role in _HEADINGS]
    recognised = {role: places[0] for role, places in enumerate(roles) if len(places) == 1}
    has_header = not any(_NOT_A_NAME.fullmatch(names[place]) for place in named)
    if has_header and (len(recognised) == 3 or len(named) == 3):
        rest = (place for place in named if place not in recognised.values())
        return [recognised[role] if role in recognised else next(rest) for role in range(3)]
    if len(named) == 3:
        return named
    remedy = "; choose with --fields ROW,COLUMN,VALUE" if len(named) > 3 else ""
    found = quoted(" | ".join(names))
    raise file.error(line, f"expected a row id, a column id and a value, found {found}{remedy}")


class _NumberReader:
    """Takes a decimal point or comma, but not a mix, and not a mark that may mean thousands."""

    def __init__(self, file: InputFile, delimiter: str, decimal: str | None) -> None:
        self._file, self._delimiter = file, delimiter
        self._stated = {"point": ".", "comma": ",", None: None}[decimal]
        self._mark: str | None = None
        self._has_bare_numbers = False
        self._doubt: tuple[int, str] | None = None

    def read(self, text: str, line: int) -> float:
        plain = text
        if self._stated:
            grouping = "," if self._stated == "." else "."
            if re.fullmatch(rf"\d{{1,3}}([{grouping}]\d{{3}})+([{self._stated}]\d*)?", text):
                plain = text.replace(grouping, "")
            plain = "" if grouping in plain else plain
        plain = plain.replace(",", ".")
        if not _PLAIN.fullmatch(plain) or not 0 <= float(plain) < 1e30:
            hint = " (see --decimal)" if re.fullmatch(r"[\d.,]+", text) else ""
            cause = f"the value {quoted(text)} is not a finite, non-negative number{hint}"
            raise self._file.error(line, cause)
        if not self._stated and "." in plain:
            self._note_mark(text, line)
        self._has_bare_numbers |= plain.isdigit()
        return float(plain)

    def require_unambiguous(self) -> None:
        # "1.500" beside "7" is how a spreadsheet groups thousands; alone, it is three decimals.
        grouped = self._delimiter == ";" or (self._delimiter != "," and self._has_bare_numbers)
        if self._doubt and (self._mark == "," or grouped):
            line, text = self._doubt
            cause = f"{quoted(text)} may be a fraction or thousands; pass --decimal point or comma"
            raise self._file.error(line, cause)

    def _note_mark(self, text: str, line: int) -> None:
        mark = "," if "," in text else "."
        if self._mark is None:
            self._mark, self._doubt = mark, (line, text)
        if mark != self._mark:
            cause = f"{quoted(text)} mixes decimal marks with earlier lines; pass --decimal"
            raise self._file.error(line, cause)
        if not _MAYBE_THOUSANDS.fullmatch(text):
            self._doubt = None
