"""Reading a MediaWiki XML dump, in partitions that each hold whole pages.

Threads decompress it, one parser reads its XML, and threads strip the markup from its articles.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from satweedie.corpus.partitions import Mark, Partition, Passage
from satweedie.corpus.wiki.dump_bytes import DumpBytes, Place
from satweedie.corpus.wiki.pages import FILE_AND_CATEGORY_KEYS, PAGE_CLOSING, PageParser
from satweedie.corpus.wiki.wikitext import Stripper
from satweedie.files import decoding
from satweedie.files.decoding import InputFile
from satweedie.runtime.threads import prefetch, threaded_map
from satweedie.settings.choices import TextRules

# More would only hold text in memory, waiting for the one parser.
_MOST_THREADS = 8


class _Batch(NamedTuple):
    start: Place | None
    articles: list[str]


def split_dump(file: InputFile, count: int, threads: int, rules: TextRules) -> list[Partition]:
    """Split a dump into at most `count` partitions of whole pages."""
    dump = DumpBytes(file)
    namespaces, allows_cuts = _read_header(dump)
    cuts = dump.cuts(count) if count > 1 and allows_cuts else []
    return [
        _DumpPartition(dump, namespaces, start or Place(), stop, min(threads, _MOST_THREADS), rules)
        for start, stop in pairwise([None, *cuts, None])
    ]


def _read_header(dump: DumpBytes) -> tuple[dict[str, str], bool]:
    """Return the namespaces, and whether the XML is regular enough to cut at any `<page>`."""
    parser, is_regular = PageParser(partial(dump.where, Place(), read_to=0)), True
    for text in dump.file.chunks():
        parser.feed(text.encode())
        # MediaWiki writes neither, and within them a page's tag would not be one.
        is_regular = is_regular and "<!--" not in text and "<![CDATA[" not in text
        if parser.around_pages is not None:
            break
    return parser.namespaces, is_regular and parser.around_pages == ["mediawiki"]


class _DumpPartition(Partition):
    """The pages of a dump from `start` to `stop`. A mark is a place at which a page begins."""

    def __init__(
        self,
        dump: DumpBytes,
        namespaces: dict[str, str],
        start: Place,
        stop: Place | None,
        threads: int,
        rules: TextRules,
    ) -> None:
        self._dump, self._namespaces, self._rules = dump, namespaces, rules
        self._start, self._stop, self._threads = start, stop, threads
        self._read_to = dump.offset(start)
        self.size = (dump.offset(stop) if stop else dump.size) - dump.offset(start)

    @property
    def bytes_read(self) -> int:
        return min(self.size, self._read_to - self._dump.offset(self._start))

    def passages(self, mark: Mark = None) -> Iterator[Passage]:
        names = self._namespaces
        stripper = Stripper(names[key] for key in FILE_AND_CATEGORY_KEYS if key in names)

        def strip(batch: _Batch) -> _Batch:
            return _Batch(batch.start, stripper.strip(batch.articles))

        batches = self._batches(Place(*mark) if mark else self._start)
        for start, texts in threaded_map(strip, batches, self._threads, starts_slowly=True):
            for number, text in enumerate(texts):
                yield Passage(text + "\n", list(start) if start and not number else None)

    def _batches(self, start: Place) -> Iterator[_Batch]:
        """Yield the articles' wikitext in batches, from `start` on.

        Each batch has the place from which a new parser would find its first article, if known.
        """
        dump = self._dump
        parser = PageParser(
            lambda line: dump.where(start, line, self._read_to),
            self._namespaces,
            knows_slots=self._rules.takes_only_articles,
        )
        if start != Place():
            parser.feed(b"<mediawiki>")
        batch_start: Place | None = start
        for chunk in prefetch(
            dump.between(start, self._stop, self._threads), 8, starts_slowly=True
        ):
            self._read_to = chunk.read_to
            pages, closing, rest = chunk.data.rpartition(PAGE_CLOSING)
            parser.feed(pages + closing)
            if sum(map(len, parser.articles)) >= decoding.CHUNK_BYTES // 2:
                yield _Batch(batch_start, parser.take_articles(dump.file.path))
                end = chunk.place.after(len(pages) + len(closing))
                batch_start = end if closing and parser.has_just_closed_page else None
            parser.feed(rest)
        if self._stop:
            parser.feed(b"</mediawiki>")
        parser.close()
        yield _Batch(batch_start, parser.take_articles(dump.file.path))
