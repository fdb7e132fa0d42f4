"""WikiExtractor's output."""

import html
import re
from collections.abc import Iterator

from satweedie.files.decoding import InputFile

OPENING_TAG = re.compile(r"<doc(\s[^\n]*)?>")
_TITLE = re.compile(r'\stitle="(.*)"')
# Only markup that the extractor is known to leave behind: "a < b" and "<vector>" are text.
_LEFTOVER_MARKUP = re.compile(
    r"<ref\b[^<>\n]*(?<!/)>[^<\n]*</ref>|</?(?:a|b|i|u|br|hr|d[dlt]|dfn|div|span|ref|poem|nowiki"
    r"|su[bp]|small|big|center|li|[ou]l|h[1-6]|blockquote|templatestyles|section|onlyinclude"
    r"|noinclude|includeonly)(?:\s+\w+=[^<>\n]*)?\s*/?>",
    re.IGNORECASE,
)


def clean_article(text: str) -> str:
    return _LEFTOVER_MARKUP.sub(" ", html.unescape(text)) if "<" in text or "&" in text else text


def read_wikiextractor(file: InputFile) -> Iterator[str]:
    """The bodies of `<doc>` elements, without the title that each repeats on its first line."""
    opened_on, title = 0, None
    for number, line in file.lines():
        line = line.strip().lstrip("\ufeff")
        if not line:
            continue
        if OPENING_TAG.fullmatch(line):
            if opened_on:
                raise file.error(opened_on, "this <doc> is never closed")
            named = _TITLE.search(line)
            opened_on, title = number, html.unescape(named[1]) if named else None
        elif line == "</doc>":
            opened_on = 0
        else:
            if title is None or html.unescape(line) != title:
                yield clean_article(line) + "\n"
            title = None
    if opened_on:
        raise file.error(opened_on, "this <doc> is never closed; the file looks truncated")
