"""Corpora with one document per record: JSON Lines and Parquet."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

from satweedie.corpus.wiki.wikiextractor import clean_article
from satweedie.errors import SatweedieError, first_line, quoted
from satweedie.files.decoding import InputFile
from satweedie.files.json_text import parse_json_object

_ARTICLE_FIELDS = ("title", "url")


def record_text(record: Mapping[str, Any], field: str, place: str) -> str:
    if field not in record:
        raise SatweedieError(
            f"{place}: no field {field!r} among {quoted(', '.join(record))}; "
            "name the right one with --text-field"
        )
    text = record[field]
    if text is None:
        return ""
    if not isinstance(text, str):
        raise SatweedieError(f"{place}: field {field!r} holds {type(text).__name__}, not text")
    text = text.replace("\r", "\n") if "\r" in text else text
    if all(name in record for name in _ARTICLE_FIELDS):
        text = clean_article(text.removeprefix(f"{record['title']}\n\n"))
    return text + "\n"


def read_json_lines(file: InputFile, field: str) -> Iterator[str]:
    for number, line in file.lines():
        if line := line.strip().lstrip("\ufeff"):
            place = f"{file.path}, line {number}"
            yield record_text(parse_json_object(line, place), field, place)


def read_parquet(file: InputFile, field: str) -> Iterator[str]:
    import pyarrow
    import pyarrow.parquet

    try:
        with file.binary() as stream:
            # Parquet is read from its end, which a compressed stream cannot seek to cheaply.
            source = stream if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())
            table = pyarrow.parquet.ParquetFile(source, buffer_size=2**20, pre_buffer=False)
            names = table.schema_arrow.names
            wanted = [n for n in names if field not in names or n in (field, *_ARTICLE_FIELDS)]
            size, number = file.path.stat().st_size, 0
            for batch in table.iter_batches(batch_size=256, columns=wanted, use_threads=False):
                for record in batch.to_pylist():
                    number += 1
                    file.bytes_read = size * number // max(table.metadata.num_rows, number)
                    yield record_text(record, field, f"{file.path}, row {number}")
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise SatweedieError(
            f"{file.path}: the Parquet file is truncated or damaged ({first_line(error)})"
        ) from error
