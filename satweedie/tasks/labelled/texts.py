"""Reading texts that each have a class: tables, JSON, Parquet, lines with a label, and folders."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from satweedie.corpus.folders import files_under
from satweedie.corpus.labelled_text import has_fasttext_labels
from satweedie.errors import SatweedieError, first_line, quoted
from satweedie.files.decoding import InputFile
from satweedie.files.limits import MAX_RECORD_CHARACTERS
from satweedie.files.missing import is_missing
from satweedie.files.tables import Table
from satweedie.tasks.labelled.record_files import Placed, is_json, json_records
from satweedie.tasks.labelled.sentence import visible
from satweedie.tasks.labelled.splits import PARQUET_START, names_split

log = logging.getLogger(__name__)

# The earlier name wins.
_TEXT_NAMES = "text sentence content body document review message comment tweet utterance question"
_LABEL_NAMES = "label_text label labels category class intent sentiment topic target tag"
_FASTTEXT_LABEL = re.compile(r"(?<!\S)__label__(\S*+)(?: ,(?!\S))?")
_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0+")
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".psv"}
_NAME_THEM = "name the columns with --text-field and --label-field, by heading or number from 1"

_Example = tuple[str, Any, Any]
"""Where an example is, for messages; its text; and its label."""


class LabelledTexts(NamedTuple):
    texts: list[str]
    labels: list[str | None]
    """None for a text without one."""


class Fields(NamedTuple):
    """How to read a file. A field is a heading or a column's number; None is to guess it."""

    text: str | None = None
    label: str | None = None
    encoding: str | None = None


def find_split(folder: Path, split: str) -> Path | None:
    """Return a folder's file or folder for "train" or "test", if it has one."""
    found = [path for path in sorted(folder.glob("[!.]*")) if names_split(path.name, split)]
    if len(found) > 1:
        raise SatweedieError(f"{folder}: has {len(found)} {split} files; name the one to read")
    return found[0] if found else None


def read_labelled_texts(path: Path, fields: Fields) -> LabelledTexts:
    """Read a file, or a folder that has a folder of texts for each class."""
    examples = _in_folders(path, fields) if path.is_dir() else _in_file(path, fields)
    read = LabelledTexts([], [])
    for place, text, label in examples:
        if isinstance(text, list | dict):
            raise SatweedieError(f"{place}: expected a text, found {quoted(text)}; {_NAME_THEM}")
        read.texts.append("" if is_missing(text) else str(text).strip())
        read.labels.append(_as_label(label, place))
    classes = set(read.labels) - {None}
    if len(classes) < 2 or len(classes) > max(20, len(read.labels) / 2):
        raise SatweedieError(
            f"{path}: its {len(read.texts):,} texts have {len(classes):,} different labels, so "
            f"those are no classes; {_NAME_THEM}"
        )
    if len({label.casefold() for label in classes if label}) < len(classes):
        log.warning("%s: some labels differ only in their capitals, and count as different", path)
    return read


def _as_label(label: Any, place: str) -> str | None:
    if isinstance(label, list) and len(label) < 2:
        label = label[0] if label else None
    if isinstance(label, list | dict):
        raise SatweedieError(f"{place}: has the labels {quoted(label)}; a text may have only one")
    # A column with a gap turns its whole numbers into decimals.
    written = "" if is_missing(label) else visible(str(label))
    return (whole[1] if (whole := _WHOLE_NUMBER.fullmatch(written)) else written) or None


def _in_folders(folder: Path, fields: Fields) -> Iterator[_Example]:
    for file in files_under(folder):
        label, *below = file.relative_to(folder).parts
        if below:
            text = InputFile(file, fields.encoding, lenient=True).text(MAX_RECORD_CHARACTERS)
            # The IMDB reviews keep their unlabelled texts in such a folder.
            yield str(file), text, None if label == "unsup" else label


def _in_file(path: Path, fields: Fields) -> Iterator[_Example]:
    file = InputFile(path, fields.encoding, lenient=True)
    if PARQUET_START.match(file.head(5)):
        return _in_records(_parquet_records(path), fields)
    if is_json(file):
        return _in_records(json_records(file), fields)
    opening = [line.strip() for line in file.text_head().strip().splitlines()]
    if has_fasttext_labels(opening):
        return _in_fasttext_lines(file)
    table = Table(file, is_header=lambda names: _is_header(names, fields), multiline=True)
    rows = [cells for _, cells in table.opening]
    is_marked = _TABLE_SUFFIXES & {suffix.lower() for suffix in path.suffixes}
    is_even = rows and len(rows[0]) > 1 and len({len(cells) for cells in rows[:-1]}) == 1
    if rows and (is_marked or is_even or _is_header(rows[0], fields)):
        return _in_table(table, fields)
    return _after_a_label(file)


def _in_fasttext_lines(file: InputFile) -> Iterator[_Example]:
    for number, line in file.lines():
        if line := line.strip(" \t\ufeff"):
            labels = list(dict.fromkeys(own.rstrip(",") for own in _FASTTEXT_LABEL.findall(line)))
            yield f"{file.path}, line {number}", _FASTTEXT_LABEL.sub("", line), labels


def _after_a_label(file: InputFile) -> Iterator[_Example]:
    """Read lines whose first word is the label, which must look like one."""
    for number, line in file.lines():
        if words := line.lstrip("\ufeff").split(None, 1):
            if words[0].isalpha() and not words[0].isupper():
                raise file.error(
                    number,
                    f"expected a label and a text, found {quoted(line)}; put a tab between them, "
                    "or __label__ before the label",
                )
            yield f"{file.path}, line {number}", "".join(words[1:]), words[0]


def _parquet_records(path: Path) -> Iterator[Placed]:
    import pyarrow.parquet

    try:
        records = pyarrow.parquet.read_table(path).to_pylist()
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise SatweedieError(f"{path}: not readable Parquet ({first_line(error)})") from error
    return ((f"{path}, record {number}", record) for number, record in enumerate(records, 1))


def _in_records(records: Iterator[Placed], fields: Fields) -> Iterator[_Example]:
    label_name = None
    for place, record in records:
        names = list(record) if isinstance(record, dict) else []
        text, label = _columns_named(names, fields)
        label_name = label_name or (None if label is None else names[label])
        if text is None or label_name is None:
            raise SatweedieError(
                f"{place}: expected a text and a label, found the fields "
                f"{quoted(', '.join(names))}; name them with --text-field and --label-field"
            )
        yield place, record[names[text]], record.get(label_name)


def _columns_named(names: Sequence[str], fields: Fields) -> list[int | None]:
    """Return the places of the text's and the label's heading, or None for one that is absent."""
    plain = [visible(name).casefold() for name in names]
    wanted = (
        [given.casefold()] if given else usual.split()
        for given, usual in ((fields.text, _TEXT_NAMES), (fields.label, _LABEL_NAMES))
    )
    return [next((plain.index(name) for name in own if name in plain), None) for own in wanted]


def _is_header(names: Sequence[str], fields: Fields) -> bool:
    return None not in _columns_named(names, fields) and not (fields.text or "").isdecimal()


def _in_table(table: Table, fields: Fields) -> Iterator[_Example]:
    (line, first), *_ = table.opening
    text, label = _columns_named(first, fields)
    has_header = _is_header(first, fields)
    if not has_header:
        text, label, has_header = _columns_by_content(table, fields)
    if text is None or label is None or text == label:
        found = quoted(table.delimiter.join(first))
        raise table.file.error(line, f"cannot tell the text and the label in {found}; {_NAME_THEM}")
    for line, cells in table.records():
        if any(cells[len(first) :]) or len(cells) <= max(text, label):
            raise table.file.error(
                line,
                f"{len(cells)} fields, but the table has {len(first)}; put quotes around text that "
                f"holds {table.delimiter!r} or a line break",
            )
        if not (has_header and cells == first):
            yield f"{table.file.path}, line {line}", cells[text], cells[label]


def _columns_by_content(table: Table, fields: Fields) -> tuple[int | None, int | None, bool]:
    """Return the columns of a table without our usual headings, and whether it has a header."""
    first, *others = (cells for _, cells in table.opening)
    columns = list(zip(*(cells for cells in others if len(cells) == len(first)), strict=True))
    filled = [place for place, cells in enumerate(columns) if any(cells)]
    text, label = (
        int(given) - 1 if given and given.isdecimal() else named if given else None
        for given, named in zip(fields[:2], _columns_named(first, fields), strict=True)
    )
    if not fields.text:
        text = max(filled, key=lambda place: sum(map(len, columns[place])), default=None)
    if not fields.label and len(rest := [place for place in filled if place != text]) == 1:
        [label] = rest
    if text not in range(len(columns)) or label not in range(len(columns)):
        return None, None, False
    assert text is not None and label is not None
    is_a_class = Counter(columns[label])[first[label]] or not re.search(r"[^\W\d]", first[label])
    return text, label, not is_a_class and len(first[text].split()) <= 2
