"""Reading a corpus as whole documents, for the tasks that answer for each."""

import re
from collections.abc import Iterator, Sequence

from satweedie.corpus.partitions import Extent, Partition, Source
from satweedie.runtime.progress import Progress

MOST_CHARACTERS = 2**20
# Where to cut a longer document, in order of preference.
_CUTS = [re.compile(f"(?s).+{end}") for end in (r"\n", r"[.!?] ", r"\s", "")]


def read_documents(
    sources: Sequence[Source], stage: str, progress: Progress, whole: bool = False
) -> Iterator[str]:
    """Yield each document's text, even if empty. A very long one comes in parts, unless `whole`."""
    partitions = [partition for source in sources for partition in source.split(1)]
    sizes = [partition.size for partition in partitions]
    total, done = sum(sizes) if all(sizes) else None, 0
    for partition in partitions:
        for count, document in enumerate(_documents_in(partition, whole), 1):
            progress(stage, done + (partition.bytes_read or count), total)
            yield document
        done += partition.size


def _documents_in(partition: Partition, whole: bool) -> Iterator[str]:
    unfinished, cut = "", _uncut if whole else _in_parts
    for text, _, extent in partition.passages():
        if extent is Extent.ENDS_DOCUMENT:
            ended, unfinished = [(unfinished + text).removesuffix("\n")], ""
        elif extent is Extent.LINES:
            *ended, unfinished = (unfinished + text).split("\n")
        else:
            ended, unfinished = [], unfinished + text
        for document in ended:
            yield from cut(document)
        *parts, unfinished = cut(unfinished)
        yield from parts
    if unfinished:
        yield unfinished


def _uncut(text: str) -> Iterator[str]:
    yield text


def _in_parts(text: str) -> Iterator[str]:
    start = 0
    while len(text) - start > MOST_CHARACTERS:
        matches = (cut.match(text, start, start + MOST_CHARACTERS) for cut in _CUTS)
        part = next(filter(None, matches))[0]
        start += len(part)
        yield part
    yield text[start:]
