"""Wikipedia dumps of any size, made by repeating the excerpt that comes with gensim."""

import bz2
import json
import re
import shutil
from functools import cache
from itertools import accumulate, cycle
from pathlib import Path
from xml.etree.ElementTree import iterparse

_EXCERPT = "enwiki-latest-pages-articles1.xml-p000000010p000030302-shortened.bz2"
# As in Wikimedia's dumps.
_PAGES_IN_STREAM = 100
_FOOTER = b"</mediawiki>\n"


def write_dump(path: Path, least_bytes: float) -> int:
    """Write a multistream bz2 dump with at least `least_bytes` of XML. Return the XML's size."""
    from gensim.test.utils import datapath

    xml = bz2.decompress(Path(datapath(_EXCERPT)).read_bytes())
    header, *pages = re.split(rb"(?=  <page>)", xml.rpartition(_FOOTER.strip())[0])
    pages = pages[: 1 + sum(end < least_bytes for end in accumulate(map(len, pages)))]
    starts = range(0, len(pages), _PAGES_IN_STREAM)
    groups = [b"".join(pages[start : start + _PAGES_IN_STREAM]) for start in starts]
    size = len(header) + len(_FOOTER)
    with open(path, "wb") as dump:
        dump.write(bz2.compress(header))
        for group, stream in cycle((group, bz2.compress(group)) for group in groups):
            dump.write(stream)
            size += len(group)
            if size >= least_bytes:
                break
        dump.write(bz2.compress(_FOOTER))
    return size


def write_one_stream(dump: Path, path: Path) -> None:
    """Recompress a dump as one bz2 stream, as in Wikimedia's Content File Exports."""
    with bz2.open(dump) as xml, bz2.open(path, "wb") as out:
        shutil.copyfileobj(xml, out)


def write_cirrus(dump: Path, path: Path) -> None:
    """Rewrite a dump's articles as CirrusSearch JSON, each with its prose and its wikitext.

    Real records have more fields.
    """
    from gensim.corpora.wikicorpus import filter_wiki

    prose_of = cache(filter_wiki)
    with bz2.open(dump) as xml, bz2.open(path, "wt", encoding="utf-8") as out:
        pages = (own for _, own in iterparse(xml) if own.tag.rpartition("}")[2] == "page")
        for number, page in enumerate(pages):
            wikitext = page.findtext(".//{*}text", "")
            if page.findtext("{*}ns", "0") == "0" and page.find("{*}redirect") is None:
                prose = " ".join(prose_of(wikitext).split())
                print(json.dumps({"index": {"_id": number}}), file=out)
                print(
                    json.dumps({"namespace": 0, "text": prose, "source_text": wikitext}), file=out
                )
            page.clear()


OTHER_FORMS = {"one stream": write_one_stream, "Cirrus": write_cirrus}
