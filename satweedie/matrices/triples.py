"""Row, column, value triples in CSV, TSV and their relatives, and pairs that each count 1."""

import re
import unicodedata
from array import array
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from satweedie.errors import SatweedieError, quoted
from satweedie.files.decoding import InputFile
from satweedie.files.tables import DELIMITERS, Record, Table
from satweedie.matrices.layout import Layout, choose_layout, is_header

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_WORD = re.compile(r"(?!nan$|inf|na$|null$)[a-z_]+", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def read_triples(
    file: InputFile, fields: str | None = None, decimal: str | None = None
) -> tuple[scipy.sparse.csr_matrix, list[str], list[str]]:
    """Repeats add up. Ids stay text, numbered in order of appearance."""
    table = Table(
        file, is_header=lambda names: is_header(names, fields), delimiters=(*DELIMITERS, "::", " ")
    )
    records = table.records()
    if not table.opening:
        raise SatweedieError(f"{file.path}: holds no triples")
    layout = choose_layout(table, fields)
    numbers = _NumberReader(file, table.delimiter, decimal)
    row_ids: dict[str, int] = {}
    column_ids: dict[str, int] = {}
    rows, columns, values = array("i"), array("i"), array("d")
    for line, record in _data_records(file, records, layout):
        row = unicodedata.normalize("NFC", record[layout.row])
        column = unicodedata.normalize("NFC", record[layout.column])
        if not row or not column:
            raise file.error(line, "an id is empty")
        rows.append(row_ids.setdefault(row, len(row_ids)))
        columns.append(column_ids.setdefault(column, len(column_ids)))
        values.append(1 if layout.value is None else numbers.read(record[layout.value], line))
    numbers.require_unambiguous()
    if not values:
        raise SatweedieError(f"{file.path}: holds a header and no triples")
    matrix = scipy.sparse.csr_matrix((np.array(values), (rows, columns)))
    return matrix, list(row_ids), list(column_ids)


def _data_records(file: InputFile, records: Iterator[Record], layout: Layout) -> Iterator[Record]:
    """The records under the header, each checked against the shape of the first row."""
    first = next(records)
    if not layout.has_header:
        yield first
    width, last = len(first.fields), max(layout.row, layout.column, layout.value or 0)
    # Triples whose first row lacks a cell must not pass for pairs. pandas leaves its index unnamed.
    gaps = [place for place, name in enumerate(first.fields) if not name and layout.value is None]
    gaps = [place for place in gaps if place or not layout.has_header]
    for record in records:
        line, fields = record
        if len(fields) <= last or any(fields[width:]):
            cause = f"expected {width} fields as on line {first.line}, found {len(fields)}"
            raise file.error(line, cause)
        for place in gaps:
            if place < len(fields) and fields[place]:
                raise file.error(first.line, f"field {place + 1} is empty, unlike on line {line}")
        # Files joined end to end repeat their header.
        if not layout.has_header or fields != first.fields:
            yield record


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
            hint = " (see --fields)" if _WORD.fullmatch(text) else hint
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
