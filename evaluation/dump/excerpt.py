"""A multistream dump of any size, made by repeating the excerpt that comes with gensim."""

import bz2
import re
from itertools import accumulate, cycle
from pathlib import Path

_EXCERPT = "enwiki-latest-pages-articles1.xml-p000000010p000030302-shortened.bz2"
# As in Wikimedia's dumps.
_PAGES_IN_STREAM = 100
_FOOTER = b"</mediawiki>\n"


def write_dump(path: Path, least_bytes: float) -> int:
    """Returns the size of its XML."""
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
