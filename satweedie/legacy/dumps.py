"""The text of a MediaWiki XML dump, exactly as a version 1 ledger counted it."""

from collections.abc import Iterator
from itertools import islice
from xml.parsers import expat

from satweedie.files.decoding import InputFile
from satweedie.files.limits import MAX_NESTING, MAX_RECORD_CHARACTERS
from satweedie.legacy.wikitext import HIDDEN_NAMESPACES, strip_markup
from satweedie.runtime.processes import process_map

_FILE_AND_CATEGORY_KEYS = ("-2", "6", "14")
_BATCHES_BEFORE_WORKERS = 2
_Batch = tuple[list[str], frozenset[str]]


class _ArticleParser:
    """An XML parser that collects the last revision of each article that is not a redirect."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._articles: list[str] = []
        self._namespaces: dict[str, str] = {}
        self._page: dict[str, str] = {}
        self._open: list[dict[str, str]] = []
        self._text: list[str] = []
        self._unfinished_size = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = lambda *_: self._refuse("a DOCTYPE is not allowed")

    def batches(self) -> Iterator[_Batch]:
        try:
            for index, chunk in enumerate(self._file.chunks()):
                self._unfinished_size += len(chunk)
                if self._unfinished_size > MAX_RECORD_CHARACTERS:
                    self._refuse(f"an element is over {MAX_RECORD_CHARACTERS:,} characters long")
                self._parser.Parse(chunk.replace("\0", "") if index else chunk.lstrip(), False)
                local = {self._namespaces.get(key, "file") for key in _FILE_AND_CATEGORY_KEYS}
                articles, self._articles = self._articles, []
                yield articles, HIDDEN_NAMESPACES | local
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"the XML is truncated or damaged ({expat.ErrorString(error.code)})"
            raise self._file.error(error.lineno, cause) from error
        yield self._articles, HIDDEN_NAMESPACES

    def _refuse(self, cause: str) -> None:
        raise self._file.error(self._parser.CurrentLineNumber, cause)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(attributes)
        if len(self._open) > MAX_NESTING:
            self._refuse(f"elements are nested more than {MAX_NESTING} deep")
        if name == "page":
            self._page = {}
        self._text.clear()

    def _end(self, name: str) -> None:
        attributes, text = self._open.pop(), "".join(self._text)
        self._text.clear()
        self._unfinished_size = 0
        if name == "namespace" and text:
            self._namespaces[attributes.get("key", "")] = text.strip().lower()
        elif name in ("title", "ns", "redirect", "text"):
            self._page[name] = text.strip()
        elif name == "page" and self._is_article():
            self._articles.append(self._page.get("text", ""))

    def _is_article(self) -> bool:
        if "redirect" in self._page or self._page.get("text", "")[:9].upper() == "#REDIRECT":
            return False
        if "ns" in self._page:
            return self._page["ns"] == "0"
        prefix, colon, _ = self._page.get("title", "").partition(":")
        return not (colon and prefix.lower() in self._namespaces.values())


def _strip_batch(batch: _Batch) -> list[str]:
    return [strip_markup(article, batch[1]) + "\n" for article in batch[0]]


def read_as_version_1(file: InputFile, workers: int) -> Iterator[str]:
    """Yield each article's prose.

    Stripping markup is slow Python, so a long dump goes to worker processes.
    """
    batches = (batch for batch in _ArticleParser(file).batches() if batch[0])
    for batch in islice(batches, _BATCHES_BEFORE_WORKERS):
        yield from _strip_batch(batch)
    for articles in process_map(_strip_batch, batches, workers):
        yield from articles
