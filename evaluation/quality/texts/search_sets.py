"""Reading search sets: documents, queries and judgements, as BEIR, TREC and SQuAD lay them out."""

import html
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from satweedie import SatweedieError
from satweedie.tasks.labelled.record_files import is_json, json_records
from satweedie.toolkit import InputFile, quoted

log = logging.getLogger(__name__)

_MOST_CHARACTERS = 2**31
_NAMES = {
    "qrels": r"qrel|judg",
    "queries": r"quer|qry|topic",
    "documents": r"corpus|collection|doc|passages|\ball\b",
}
_ID_FIELDS = "_id", "id", "docno", "doc_id", "docid", "qid", "query_id"
_TEXT_FIELDS = "title", "text", "contents", "body", "query"
_TAG = re.compile(r"</?[a-zA-Z][^<>]*>")
# Old topics leave their tags open, and label what follows them.
_FIELD = r"(?is)<{}>\s*(?:(?:number|topic):)?([^<]*)"
_GRADE = re.compile(r"-?\d{1,9}(?:[.,]0+)?")


class SearchSet(NamedTuple):
    documents: list[str]
    queries: dict[str, str]
    """By id. Each has a relevant document."""
    grades: list[dict[int, int]]
    """For each query, the positive grades of documents, by their numbers."""


def read_search_set(
    data: Path | None, files: dict[str, Path | None], encoding: str | None
) -> SearchSet:
    """Read a SQuAD file; or the documents, queries and qrels, from `files` or else in `data`."""
    if data and not data.is_dir():
        return _squad(InputFile(data, encoding))
    paths = {part: files.get(part) or _find(data, part) for part in _NAMES}
    documents, queries = (
        _texts(InputFile(paths[part], encoding, lenient=True)) for part in ("documents", "queries")
    )
    judged = _judgements(InputFile(paths["qrels"], encoding))
    by_position = {str(number): text for number, text in enumerate(queries.values(), 1)}
    if judged.keys() == by_position.keys() != queries.keys():
        log.info("%s numbers the queries by their position, not by their ids", paths["qrels"])
        queries = by_position
    numbers = {name: number for number, name in enumerate(documents)}
    if strays := [name for name in judged if name not in queries]:
        log.warning("%s judges %d queries that are missing", paths["qrels"], len(strays))
    if absent := {name for own in judged.values() for name in own} - numbers.keys():
        log.warning("%s judges %d documents that are missing", paths["qrels"], len(absent))
    grades = {
        query: {
            numbers[name]: grade for name, grade in own.items() if name in numbers and grade > 0
        }
        for query, own in judged.items()
    }
    kept = {name: text for name, text in queries.items() if grades.get(name)}
    if not kept:
        raise SatweedieError(
            f"{paths['qrels']}: judges no document as relevant to any query; its ids should be "
            f"such as {quoted(next(iter(queries)))} and {quoted(next(iter(documents)))}"
        )
    return SearchSet(list(documents.values()), kept, [grades[name] for name in kept])


def _find(folder: Path | None, part: str) -> Path:
    def part_of(path: Path) -> str | None:
        name = str(path.relative_to(folder or "")).lower()
        return next((own for own, sign in _NAMES.items() if re.search(sign, name)), None)

    files = [*folder.glob("[!.]*"), *folder.glob("qrels/[!.]*")] if folder else []
    found = [path for path in sorted(files) if path.is_file() and part_of(path) == part]
    if len(found) > 1:
        found = [path for path in found if "test" in path.name.lower()] or found
    if len(found) != 1:
        raise SatweedieError(
            f"{folder or 'no folder was given'}: expected one file of {part}, found {len(found)}; "
            f"name it with --{part}"
        )
    return found[0]


def _texts(file: InputFile) -> dict[str, str]:
    """Read documents or queries by their ids: JSON, TREC's tags, or lines of an id and a text."""
    read: Callable[[InputFile], Iterator[tuple[str, str]]] = _on_lines
    if is_json(file):
        read = _in_json
    elif re.search(r"(?i)<(doc|top)[ >]", file.text_head()):
        read = _in_tags
    texts: dict[str, str] = {}
    for name, text in read(file):
        if texts.setdefault(name, text) != text:
            raise SatweedieError(f"{file.path}: two different texts have the id {quoted(name)}")
    if not texts:
        raise SatweedieError(f"{file.path}: holds no texts")
    return texts


def _in_json(file: InputFile) -> Iterator[tuple[str, str]]:
    for place, record in json_records(file):
        fields = record if isinstance(record, dict) else {}
        name = next((fields[key] for key in _ID_FIELDS if key in fields), None)
        if name is None or not fields.keys() & set(_TEXT_FIELDS):
            raise SatweedieError(
                f"{place}: expected the fields _id and text, found {quoted(record)}"
            )
        yield str(name).strip(), " ".join(str(fields[k]) for k in _TEXT_FIELDS if fields.get(k))


def _in_tags(file: InputFile) -> Iterator[tuple[str, str]]:
    _, *parts = re.split(r"(?i)<(doc|top)(?: [^<>]*)?>", file.text(_MOST_CHARACTERS))
    for number, (kind, body) in enumerate(zip(parts[::2], parts[1::2], strict=True), 1):
        is_topic = kind.lower() == "top"
        name = re.search(_FIELD.format("num" if is_topic else "docno"), body)
        title = re.search(_FIELD.format("title"), body) or re.search(_FIELD.format("desc"), body)
        if not name or (is_topic and not title) or f"</{kind}>" not in body:
            raise SatweedieError(
                f"{file.path}: <{kind}> number {number:,} lacks its id, its title or its end"
            )
        text = title[1] if is_topic and title else body[: name.start()] + body[name.end() :]
        yield name[1].strip(), " ".join(html.unescape(_TAG.sub(" ", text)).split())


def _on_lines(file: InputFile) -> Iterator[tuple[str, str]]:
    for number, line in file.lines():
        name, tab, text = line.strip(" \ufeff").partition("\t")
        if tab and name:
            yield name.strip(' "'), " ".join(text.split())
        elif line.strip():
            raise file.error(number, f"expected an id, a tab and a text, found {quoted(line)}")


def _judgements(file: InputFile) -> dict[str, dict[str, int]]:
    """Read lines of query, document and grade. TREC's have an unused second column."""
    judged: dict[str, dict[str, int]] = {}
    for number, line in file.lines():
        line = line.strip().lstrip("\ufeff")
        mark = next((mark for mark in "\t;," if line.count(mark) >= 2), None)
        cells = [cell for own in line.split(mark) if (cell := own.strip().strip('"'))]
        if len(cells) in (3, 4) and _GRADE.fullmatch(cells[-1]):
            judged.setdefault(cells[0], {})[cells[-2]] = int(re.split("[.,]", cells[-1])[0])
        elif cells and not line.startswith("#") and (judged or re.search(r"\d", line)):
            raise file.error(
                number, f"expected a query, a document and a grade, not {quoted(line)}"
            )
    return judged


def _squad(file: InputFile) -> SearchSet:
    """Take each paragraph for a document, which is the one answer to its questions."""
    documents: dict[str, int] = {}
    questions: list[tuple[Any, int]] = []
    try:
        for _, article in json_records(file):
            for paragraph in article["paragraphs"]:
                number = documents.setdefault(str(paragraph["context"]), len(documents))
                asked = (own for own in paragraph["qas"] if not own.get("is_impossible"))
                questions += [(own["question"], number) for own in asked]
    except (KeyError, TypeError, AttributeError):
        questions = []
    if not questions:
        raise SatweedieError(
            f"{file.path}: has no questions in SQuAD's layout; give a folder, or --documents, "
            "--queries and --qrels"
        )
    queries = {str(place): str(question) for place, (question, _) in enumerate(questions, 1)}
    return SearchSet(list(documents), queries, [{number: 1} for _, number in questions])
