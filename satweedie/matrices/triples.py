"""Row, column, value triples in CSV, TSV and their relatives, and pairs that each count 1."""

from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import scipy.sparse

from satweedie.errors import SatweedieError
from satweedie.files.decoding import InputFile
from satweedie.files.tables import DELIMITERS, Record, Table
from satweedie.matrices.layout import Layout, Opening, choose_layout, id_from, is_header
from satweedie.matrices.matrix import LabelledMatrix, checked_sparse
from satweedie.matrices.values import Values


def read_triples(
    file: InputFile, fields: str | None = None, decimal: str | None = None
) -> LabelledMatrix:
    """Read a text table of triples or pairs as a matrix.

    Repeats add up. Ids stay text, numbered in order of appearance.
    """
    table = Table(
        file, is_header=lambda names: is_header(names, fields), delimiters=(*DELIMITERS, "::", " ")
    )
    records = table.records()
    if not table.opening:
        raise SatweedieError(f"{file.path}: holds no triples")
    line, sample = table.opening[0].line, [record.fields for record in table.opening]
    if _leaves_row_numbers_unnamed(sample):
        sample[0] = ["", *sample[0]]
        records = chain([Record(line, sample[0])], islice(records, 1, None))
    layout = choose_layout(Opening(file.path, sample, line, table.delimiter), fields)
    written = Values(file.path, file.error, table.delimiter, decimal)
    row_ids: dict[str, int] = {}
    column_ids: dict[str, int] = {}
    rows, columns = array("i"), array("i")
    for line, record in _data_records(file, records, layout):
        row, column = id_from(record[layout.row]), id_from(record[layout.column])
        if not row or not column:
            raise file.error(line, "an id is empty")
        rows.append(row_ids.setdefault(row, len(row_ids)))
        columns.append(column_ids.setdefault(column, len(column_ids)))
        if layout.value is not None:
            written.add(record[layout.value], line)
    if not rows:
        raise SatweedieError(f"{file.path}: holds a header and no triples")
    values = np.ones(len(rows)) if layout.value is None else written.settled()
    matrix = checked_sparse(scipy.sparse.csr_matrix((values, (rows, columns))), file.path)
    return LabelledMatrix(matrix, list(row_ids), list(column_ids))


def _leaves_row_numbers_unnamed(sample: list[list[str]]) -> bool:
    """Tell whether rows begin with a row number that has no heading.

    R's `write.table` and a printed data frame do that.
    """
    names, *below = sample
    numbers = [fields[0] for fields in below]
    counted = [str(number) for number in range(len(below) + 1)]
    return (
        len(names) > 2
        and len(below) > 1
        and is_header(names, None)
        and numbers in (counted[:-1], counted[1:])
        # The sample may end inside its last row.
        and all(len(fields) == len(names) + 1 and fields[-1] for fields in below[:-1])
    )


def _data_records(file: InputFile, records: Iterator[Record], layout: Layout) -> Iterator[Record]:
    """Yield the records under the header, each checked against the shape of the first row."""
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
