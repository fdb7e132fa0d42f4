"""A sample of a corpus, from which to learn a vocabulary."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

from satweedie.corpus.stretches import Source, Stretch
from satweedie.tokens.learning import SAMPLE_PLACES
from satweedie.tokens.sentences import text_blocks


def sample_blocks(sources: Sequence[Source], edition: int) -> Iterator[str]:
    """Yield all the text in blocks, from several places in turn, so that any prefix is a sample."""
    pieces_each = math.ceil(SAMPLE_PLACES / len(sources))
    stretches = [stretch for source in sources for stretch in source.split(pieces_each)]
    edges = sorted({len(stretches) * place // SAMPLE_PLACES for place in range(SAMPLE_PLACES + 1)})
    readers = [text_blocks(_texts(stretches[a:b]), False, edition) for a, b in pairwise(edges)]
    return (block for blocks in zip_longest(*readers) for block in blocks if block)


def _texts(stretches: Sequence[Stretch]) -> Iterator[str]:
    for stretch in stretches:
        yield from (passage.text for passage in stretch.passages())
        yield "\n"
