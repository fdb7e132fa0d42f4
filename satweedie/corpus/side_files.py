"""Side files: the checksums, indexes, reports and tables that come with a download of text."""

import re
from collections.abc import Sequence
from pathlib import Path

from satweedie.errors import SatweedieError
from satweedie.files.decoding import InputFile

_OF_A_WIKI = re.compile(r"\w*wik\w+-(?:latest|\d{8}|\d{4}-\d\d-\d\d)-")
# After a wiki and a date, as in enwiki-20260101-page.sql.gz, such a name is evidence enough.
_OTHER_DATA = re.compile(
    r"\w+\.sql\b|all-titles\b|stub-(?:articles|meta)|abstract[\w-]*\.xml|pages-logging"
    r"|siteinfo[\w-]*\.json|.*-rss\.xml$|.*\.(?:torrent|aria2)$"
)
_CHECKSUM = r"(?:\\?[0-9a-f]{32,128}(?:[ \t]+\S.*)?|(?:md5|sha|blake)[\w-]* ?\(.*\) ?= ?[0-9a-f]+)"
_REPORT = r"(?:dumpstatus|dumpruninfo|dumpspecialfiles|report)"
_SAMPLED_LINES = 5
# A name, and what each of the first lines is. A text of the user's may have the name alone.
_BY_LINES = {
    r"md5|sha-?\d|sums|checksum": _CHECKSUM,
    r"multistream.*index": r"\d+:\d+:.*",
    r"index": r"\d{3,}:\d+:.*",
    r"^dumpruninfo": r"name:\w+; status:.*",
}
# A name, and how the file opens.
_BY_OPENING = {
    rf"^{_REPORT}\.json": r'\{\s*"(?:jobs|version|files)"\s*:',
    r"(?:md5|sha\d+)sums\.json": r'\{\s*"(?:md5|sha\d+|files|version)"\s*:',
    r"-rss\.xml$": r"(?:<\?xml[^>]*>\s*)?<rss\b",
    r"^robots\.txt$": r"(?:#.*\s+)*+user-agent:",
    r"^wget-log": r"--\d{4}-\d\d-\d\d ",
    r"^_success$": r"\Z",
}
# Elsewhere than beside a dump, these may well be the user's own pages.
_LISTING = re.compile(r"(?:index|status|report)\.html\b")


def side_files(files: Sequence[Path]) -> set[Path]:
    """Return the files that are side files, judged by their names and their first lines."""
    has_dump = any(_OF_A_WIKI.match(file.name) for file in files)
    return {f for f in files if _is_side_file(f) or (has_dump and _LISTING.match(f.name))}


def _is_side_file(path: Path) -> bool:
    name = path.name.lower()
    if (wiki := _OF_A_WIKI.match(name)) and _OTHER_DATA.match(name, wiki.end()):
        return True
    each_line = [form for named, form in _BY_LINES.items() if re.search(named, name)]
    openings = [form for named, form in _BY_OPENING.items() if re.search(named, name)]
    if not (each_line or openings):
        return False
    try:
        head = InputFile(path).head(4096).decode("utf-8-sig", "replace").strip().lower()
    except SatweedieError:
        # An index is not needed, so it does not matter that its download broke off.
        return bool(wiki) and "multistream-index" in name
    lines = [line for line in head.splitlines() if line and line[0] != "#"][:_SAMPLED_LINES]
    return any(re.match(form, head) for form in openings) or any(
        lines and all(re.fullmatch(form, line) for line in lines) for form in each_line
    )
