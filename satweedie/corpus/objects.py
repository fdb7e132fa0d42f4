"""What Python passes as a corpus: names, token lists, records or lines of text.

Counting reads its corpus twice, and may resume in the middle. A generator allows neither, so all
but names are copied to a file.
"""

import glob
import hashlib
import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from numbers import Real
from pathlib import Path
from typing import Any

from satweedie.corpus.file_sources import FileSource
from satweedie.corpus.records import Blanks, RecordReader, missing_field, needed_columns
from satweedie.corpus.token_lists import TokenLists
from satweedie.corpus.written_lists import starts_a_list
from satweedie.errors import SatweedieError, first_line, quoted
from satweedie.files.missing import is_missing
from satweedie.runtime.progress import Progress, Stage
from satweedie.settings.file_names import name_of
from satweedie.settings.stages import CountSettings

log = logging.getLogger(__name__)

_SAMPLED_STRINGS = 200
_LINES_BETWEEN_REPORTS = 4096

_HUB_NAME = re.compile(r"\w[\w-]*/\w[\w-]*(\.\d[\w-]*)*")
_LONGEST_NAME = 255
_FEW = 10
_LIKE_A_PATH = re.compile(
    r"^(?:hf:|[.~]*[/\\]\w|[A-Za-z]:\\)"
    r"|\.(?:te?xt|md|jsonl?|ndjson|[ct]sv|xml|parquet|gz|bz2|xz|zst)\Z"
    r"|^(?!https?:)[!-~]*?(?:[/\\*]|\.[A-Za-z])[!-~]*+\Z(?<![.!?])"
)
# Thai, Lao, Burmese, Khmer, Japanese and Chinese leave no space between words.
_UNSPACED_WORDS = re.compile(
    r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u4e00-\u9fff]{5}"
)


@dataclass(frozen=True)
class Records:
    """A corpus given as a data frame, a dataset, or any iterable of texts or dictionaries."""

    items: Any
    name: str

    def lines(self, settings: CountSettings) -> Iterator[bytes]:
        """Yield the corpus as JSON Lines, with a string for each document."""
        field, items = settings.text_field, self.items
        reader, numbers, texts = RecordReader(settings), 0, 0
        for row, item in enumerate(
            _records_of(items, settings, self.name) if _is_frame(items) else items, 1
        ):
            cell = item.get(field, item) if isinstance(item, Mapping) else item
            if not isinstance(cell, str | Mapping) and is_missing(cell):
                item = None
            elif isinstance(cell, Real):
                # A spreadsheet turns a text such as 1984 into a number.
                item, numbers = str(cell), numbers + 1
            for passage in reader.passages(item, f"{self.name}, row {row:,}"):
                if text := passage.text.removesuffix("\n"):
                    texts += 1
                    line = json.dumps(text, ensure_ascii=False) + "\n"
                    yield line.encode(errors="backslashreplace")
        if texts == numbers:
            held = "numbers" if numbers else "nothing"
            raise SatweedieError(
                f"{self.name}: holds {held} where text should be; name another text_field, and "
                "mind that a generator can be read only once"
            )
        Blanks(self.name).report(reader.blanks)


@dataclass(frozen=True)
class Lines:
    """A corpus given as lines of text, such as an open file's.

    Bytes are as they lie on disk, so they may be in any encoding.
    """

    items: Iterable[Any]
    name: str
    are_bytes: bool = False

    def lines(self) -> Iterator[bytes]:
        if self.are_bytes:
            yield from self.items
            return
        for number, line in enumerate(self.items, 1):
            if not isinstance(line, str):
                raise SatweedieError(f"{self.name}, line {number:,}: {quoted(line)} is not text")
            yield line.encode(errors="ignore") + b"\n" * (line[-1:] not in ("\n", "\r"))


Given = list[str] | TokenLists | Records | Lines


def classified(corpus: Any) -> Given:
    """Return the corpus as a list of names, or wrapped in the class that can read it."""
    if isinstance(corpus, TokenLists | Records | Lines):
        return corpus
    name = f"the {type(corpus).__name__}"
    if _is_frame(corpus):
        return Records(corpus, name)
    if isinstance(corpus, str) and are_texts([corpus]):
        return Lines([corpus], "the string")
    if isinstance(corpus, str | bytes | os.PathLike) or not isinstance(corpus, Iterable):
        return [str(corpus)]
    is_file = hasattr(corpus, "readline")
    if is_file:
        name = f"<{getattr(corpus, 'name', None) or type(corpus).__name__}>"
    items = _lines_of(corpus, name) if is_file else _cells_of(corpus)
    opening = _up_to_first_value(items)
    if not opening:
        spent = "; a generator or an open file can be read only once"
        raise SatweedieError(f"no corpus was given{spent * isinstance(corpus, Iterator)}")
    first = opening[-1]
    if is_file and isinstance(first, str | bytes):
        return Lines(chain(opening, items), name, isinstance(first, bytes))
    if isinstance(first, Mapping):
        return Records(chain(opening, items), name)
    if isinstance(first, str | os.PathLike):
        return _names_or_texts([*opening, *islice(items, _SAMPLED_STRINGS)], items, name)
    return TokenLists(chain(opening, items))


def names_of(corpus: Given) -> str:
    """Return what to call a corpus in a card or a report. It names no folder of this machine."""
    if not isinstance(corpus, list):
        return "text given in Python"
    more = f" and {len(corpus) - _FEW:,} more" * (len(corpus) > _FEW)
    return ", ".join(map(name_of, corpus[:_FEW])) + more


def _lines_of(file: Iterable[Any], name: str) -> Iterator[Any]:
    try:
        # `yield from` would close the caller's file along with this generator.
        for line in file:  # noqa: UP028
            yield line
    except UnicodeError as error:
        raise SatweedieError(
            f"{name}: {first_line(error)}; open it with the right encoding, or pass its name"
        ) from error
    except (ValueError, OSError, EOFError) as error:
        raise SatweedieError(
            f"{name}: cannot be read ({first_line(error)}); pass its name instead"
        ) from error


def _up_to_first_value(items: Iterator[Any]) -> list[Any]:
    opening = []
    for item in items:
        opening.append(item)
        if not is_missing(item):
            break
    return opening


def _names_or_texts(opening: list[Any], rest: Iterator[Any], name: str) -> Given:
    strings = [item for item in opening if isinstance(item, str) and item.strip()]
    if any(isinstance(item, os.PathLike) for item in opening) or not (
        strings and are_texts(strings)
    ):
        return [str(item) for item in chain(opening, rest)]
    log.info("%s: its strings name no files, and are read as text", name)
    are_lines = all(isinstance(item, str) and "\n" not in item[:-1] for item in opening)
    if are_lines and all(item.endswith("\n") for item in opening[:-1]):
        return Lines(chain(opening, rest), name)
    return Records(chain(opening, rest), name)


def copied(
    given: TokenLists | Records | Lines, settings: CountSettings, scratch: Path, progress: Progress
) -> FileSource:
    """Write the corpus to a file in `scratch`, and return that file as a source."""
    layout, start = None, b""
    if isinstance(given, TokenLists):
        # A first token could otherwise pass for the signature of a compressed file.
        lines, layout, start = given.lines(settings.rows == "words"), "tokens", b"\n"
    elif isinstance(given, Records):
        lines, layout = given.lines(settings), "jsonl"
    else:
        lines = given.lines()
    if not (isinstance(given, Lines) and given.are_bytes):
        settings = settings.model_copy(update={"encoding": "utf-8"})
    copy, digest = scratch / "corpus", hashlib.sha256()
    with open(copy, "wb") as file:
        file.write(start)
        for number, line in enumerate(lines, 1):
            digest.update(line)
            file.write(line)
            if number % _LINES_BETWEEN_REPORTS == 0:
                progress(Stage.COPYING, number, None)
    progress(Stage.COPYING, 1, 1)
    source = FileSource(copy, settings, digest.hexdigest(), layout)
    source.name = getattr(given, "name", "the token lists")
    return source


def _is_frame(corpus: Any) -> bool:
    """Return whether the corpus is a data frame or a dataset.

    It may be from pandas, polars, pyarrow or `datasets`, or be a dictionary of columns or splits.
    None of these libraries is imported to find out.
    """
    if isinstance(corpus, Mapping):
        return any(not isinstance(v, str) and isinstance(v, Iterable) for v in corpus.values())
    kind = type(corpus)
    return hasattr(kind, "column_names") or (hasattr(kind, "columns") and hasattr(kind, "shape"))


def _cells_of(column: Any) -> Iterator[Any]:
    """Iterate over a column's values, turning pyarrow's own scalars into Python's."""
    return (c.as_py() for c in column) if hasattr(column, "to_pylist") else iter(column)


def _records_of(frame: Any, settings: CountSettings, name: str) -> Iterator[Any]:
    """Iterate over a frame's rows as records, with only the columns that their text depends on."""
    if isinstance(frame, Mapping) and all(map(_is_frame, frame.values())):
        frame = _chosen_split(frame, settings.dataset_split, name)
    if hasattr(frame, "with_format"):
        return _records_of_dataset(frame, settings.text_field)
    is_arrow = hasattr(type(frame), "column_names")
    labels = frame.column_names if is_arrow else getattr(frame, "columns", frame)
    columns = _columns(list(labels), settings.text_field, name)
    rows = zip(*(map(_plain, _cells_of(frame[label])) for label in columns.values()), strict=False)
    return (dict(zip(columns, row, strict=True)) for row in rows)


def _records_of_dataset(dataset: Any, field: str) -> Iterator[Any]:
    # The owner's transform may need any column. Any other format would give tensors or frames.
    if getattr(dataset, "format", {}).get("type") == "custom":
        return iter(dataset)
    needed = needed_columns(field, dataset.column_names or [])
    return iter((dataset.select_columns(needed) if needed else dataset).with_format(None))


def _chosen_split(splits: Mapping[Any, Any], split: str, name: str) -> Any:
    if split not in splits:
        listed = ", ".join(map(str, splits))
        raise SatweedieError(f"{name}: no split {split!r}; pass dataset_split, one of {listed}")
    if len(splits) > 1:
        log.info("%s: reading its split %r; dataset_split names another", name, split)
    return splits[split]


def _columns(labels: list[Any], field: str, name: str) -> dict[str, Any]:
    """Return the labels of the needed columns, keyed by their names in a record.

    As in a CSV file, a heading may be in any case.
    """
    names = list(map(str, labels))
    if field not in names:
        names = [field if heading.lower() == field.lower() else heading for heading in names]
    if names.count(field) > 1:
        raise SatweedieError(f"{name}: several columns are named {field!r}; pass only one of them")
    if not (needed := needed_columns(field, names)):
        raise missing_field(field, names, name, " (text_field in Python)")
    return {heading: labels[names.index(heading)] for heading in needed}


def _plain(cell: Any) -> Any:
    """Return a cell as plain Python data, with None for a missing value.

    pandas holds a list that it read from Parquet as an array, and polars as a series.
    """
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Mapping):
        return {name: _plain(inner) for name, inner in cell.items()}
    if isinstance(cell, Iterable) and not isinstance(cell, bytes):
        return [str(inner) if isinstance(inner, str) else _plain(inner) for inner in cell]
    return None if is_missing(cell) else cell


def is_hub_name(name: str) -> bool:
    """Return whether a name starts with `hf:`, or is `owner/dataset` with no local `owner`."""
    is_plausible = _HUB_NAME.fullmatch(name) and not os.path.exists(Path(name).parent)
    return name.startswith("hf:") or bool(is_plausible)


def are_texts(strings: Sequence[str]) -> bool:
    """Return whether the strings are text to train on, and cannot be names of files or datasets.

    A few words alone may be a name that was mistyped, so they do not count as text.
    """
    if len(strings) == 1 and len(strings[0]) <= _LONGEST_NAME and "\n" not in strings[0].strip():
        return False
    least_words = 2 if len(strings) > _FEW else 3
    paths = sentences = 0
    for string in strings:
        if starts_a_list(string):
            sentences += 1
        elif len(string) <= _LONGEST_NAME * 4 and _is_like_a_path(string):
            paths += 1
        elif len(string.split(None, 2)) >= least_words or _UNSPACED_WORDS.search(string):
            sentences += 1
    return sentences > 4 * paths and 4 * sentences >= len(strings)


def not_found(name: str, names: Sequence[str]) -> SatweedieError:
    """Return the error for a name that leads to no file.

    It says what to pass instead if the names may have been meant as text.
    """
    if os.path.isdir(os.path.expanduser(name)):
        return SatweedieError(f"{name}: the folder holds no files")
    if os.path.islink(name):
        return SatweedieError(f"{name}: is a link to {os.readlink(name)}, which does not exist")
    if _LIKE_A_PATH.search(name[: _LONGEST_NAME * 4]):
        return SatweedieError(f"{name}: no such file or folder")
    if len(names) == 1 and len(name.split(None, 2)) < 3:
        return SatweedieError(f"{name}: no such file or folder")
    return SatweedieError(
        f"{quoted(name)}: no such file or folder; to train on strings from Python, pass a list of "
        "several sentences, or a list of token lists such as [['the', 'cat'], ['a', 'dog']]"
    )


def _is_like_a_path(string: str) -> bool:
    if "\0" in string or not re.search(r"\w", string):
        return False
    path = os.path.expanduser(string)
    if os.path.exists(path) or _LIKE_A_PATH.search(string):
        return True
    # As a glob, "[deleted]" would match a folder named d.
    is_bracketed = path.startswith("[") and path.endswith("]")
    return not is_bracketed and "**" not in path and glob.has_magic(path) and any(glob.iglob(path))
