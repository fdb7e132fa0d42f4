"""The articles in a dump's XML, and the namespaces in its header."""

import codecs
import logging
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from satweedie.corpus.wiki.page_texts import lift_texts
from satweedie.errors import SatweedieError
from satweedie.files.limits import MAX_NESTING, MAX_RECORD_CHARACTERS

log = logging.getLogger(__name__)

PAGE_CLOSING = b"</page>"
FILE_AND_CATEGORY_KEYS = ("-2", "6", "14")
"""The numbers of the namespaces whose links show no prose."""
_CDATA = b"<![CDATA["
_REMEDY = "download the dump again, or mend it there"


class PageParser:
    """An XML parser that collects the last revision of each article that is not a redirect.

    `where` names a line in a message. Without `namespaces`, it takes them from the header.
    If it `knows_slots`, it takes a revision's main slot, and only if that holds wikitext.
    """

    def __init__(
        self,
        where: Callable[[int], str],
        namespaces: dict[str, str] | None = None,
        knows_slots: bool = True,
    ) -> None:
        self.articles: list[str] = []
        self._oversized: list[str] = []
        """The titles of articles that were too long to collect."""
        self.namespaces = namespaces or {}
        """The namespaces' names in lower case, by their number."""
        self.around_pages: list[str] | None = None
        """The elements that the first page lies in, once it has begun."""
        self._where, self._reads_header = where, namespaces is None
        self._page: dict[str, str | None] = {}
        self._knows_slots = knows_slots
        self._slot: dict[str, str | None] | None = None
        """The fields of the <content> element that is open."""
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._text_is_too_long = self._has_cdata = False
        self._lifted: dict[int, str] = {}
        """The texts that the parser does not see, by the offsets of their closing tags."""
        self._last_fed = b""
        self._fed = self._fed_without_progress = 0
        self._last_page_closing = -1
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._first_stray_byte = ""
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = lambda *_: self._refuse("a DOCTYPE is not allowed")

    @property
    def has_just_closed_page(self) -> bool:
        """Whether a new parser could go on from here, given only the opening tag of the dump."""
        is_in_root = [name for name, _ in self._open] == ["mediawiki"]
        return is_in_root and self._last_page_closing + len(PAGE_CLOSING) == self._fed

    def feed(self, data: bytes) -> None:
        text = self._decode(data).replace("\0", "")
        data = (text if self._fed else text.lstrip("\ufeff \t\r\n")).encode()
        # Within such a section, tags are text.
        self._has_cdata |= _CDATA in self._last_fed + data
        self._last_fed = (self._last_fed + data[-len(_CDATA) :])[-len(_CDATA) :]
        if not self._has_cdata:
            data, texts = lift_texts(data)
            self._lifted |= {self._fed + offset: text for offset, text in texts.items()}
        self._fed += len(data)
        self._fed_without_progress += len(data)
        texts_before = len(self._text)
        self._parse(data, is_last=False)
        if len(self._text) != texts_before:
            self._fed_without_progress = 0
        if self._fed_without_progress > MAX_RECORD_CHARACTERS:
            self._refuse(f"an XML tag is over {MAX_RECORD_CHARACTERS:,} bytes long; {_REMEDY}")
        if sum(map(len, self._text)) > MAX_RECORD_CHARACTERS:
            self._text.clear()
            self._text_is_too_long = True

    def close(self) -> None:
        self._parse(b"", is_last=True)
        if self._first_stray_byte:
            log.warning(
                "%s: skipped bytes that are not valid utf-8, here and perhaps later; "
                "if the file is in another encoding, name it with --encoding",
                self._first_stray_byte,
            )

    def take_articles(self, dump: Path) -> list[str]:
        """Return the articles collected since the last call, and warn of any that was skipped."""
        for title in self._oversized:
            log.warning(
                "%s: skipped the article %r, which is over %s characters long; "
                "to count it, save its prose as a text file",
                dump,
                title[:200],
                f"{MAX_RECORD_CHARACTERS:,}",
            )
        articles, self.articles, self._oversized = self.articles, [], []
        return articles

    def _decode(self, data: bytes) -> str:
        state = self._decoder.getstate()
        try:
            return self._decoder.decode(data)
        except UnicodeDecodeError as error:
            line = self._parser.CurrentLineNumber + error.object.count(b"\n", 0, error.start)
            self._first_stray_byte = self._where(line)
            self._decoder.setstate(state)
            self._decoder.errors = "ignore"
            return self._decoder.decode(data)

    def _parse(self, data: bytes, is_last: bool) -> None:
        try:
            self._parser.Parse(data, is_last)
        except expat.ExpatError as error:
            cause = f"the XML is truncated or damaged ({expat.ErrorString(error.code)})"
            raise SatweedieError(f"{self._where(error.lineno)}: {cause}; {_REMEDY}") from error

    def _refuse(self, cause: str) -> NoReturn:
        raise SatweedieError(f"{self._where(self._parser.CurrentLineNumber)}: {cause}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "page":
            self._page = {}
            if self.around_pages is None:
                self.around_pages, self._reads_header = [name for name, _ in self._open], False
        elif name == "content" and self._knows_slots:
            self._slot = {}
        self._open.append((name, attributes))
        self._fed_without_progress = 0
        if len(self._open) > MAX_NESTING:
            self._refuse(f"elements are nested more than {MAX_NESTING} deep")
        self._text.clear()
        self._text_is_too_long = False

    def _end(self, name: str) -> None:
        _, attributes = self._open.pop()
        if name in ("title", "ns", "redirect", "text", "model", "role"):
            text = self._lifted.pop(self._parser.CurrentByteIndex, None) or "".join(self._text)
            is_too_long = self._text_is_too_long or len(text) > MAX_RECORD_CHARACTERS
            fields = self._page if self._slot is None else self._slot
            fields[name] = None if is_too_long else text.strip()
        elif name == "content" and self._slot is not None:
            if self._slot.get("role") == "main":
                self._page |= self._slot
            self._slot = None
        elif name == "page":
            self._end_page()
        elif name == "namespace" and self._reads_header and self._text:
            self.namespaces[attributes.get("key", "")] = "".join(self._text).strip().lower()
        self._text.clear()
        self._text_is_too_long = False

    def _end_page(self) -> None:
        self._last_page_closing = self._parser.CurrentByteIndex
        title, text = self._page.get("title") or "", self._page.get("text", "")
        if not self._is_article(title, text or ""):
            return
        if text is None:
            self._oversized.append(title)
        else:
            self.articles.append(text)

    def _is_article(self, title: str, text: str) -> bool:
        if "redirect" in self._page or text[:9].upper() == "#REDIRECT":
            return False
        if self._knows_slots and (self._page.get("model") or "wikitext") != "wikitext":
            return False
        if "ns" in self._page:
            return self._page["ns"] == "0"
        prefix, colon, _ = title.partition(":")
        return not (colon and prefix.lower() in self.namespaces.values())
