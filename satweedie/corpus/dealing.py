"""Dealing: sharing a corpus among ranks. Each rank works it out alone, and all agree."""

from collections.abc import Sequence

from satweedie.corpus.stretches import Source, Stretch

# A file under this fraction of a rank's work is not worth opening to split.
_SMALL_FILE = 1 / 8


def deal(sources: Sequence[Source], rank: int, ranks: int) -> list[Stretch]:
    """Return the stretches that `rank` reads, so that all ranks get about as many bytes."""
    small = _SMALL_FILE * sum(source.size for source in sources) / ranks
    stretches = [
        stretch
        for source in sources
        for stretch in source.split(1 if 0 < source.size < small else ranks)
    ]
    owners = _owners([stretch.size for stretch in stretches], ranks)
    return [stretch for stretch, owner in zip(stretches, owners, strict=True) if owner == rank]


def _owners(sizes: list[int], ranks: int) -> list[int]:
    """Return the rank that reads each stretch.

    The largest goes first, to the rank that has least. Those of unknown size go in turn.
    """
    owners, loads = [number % ranks for number in range(len(sizes))], [0] * ranks
    for number in sorted(range(len(sizes)), key=lambda n: -sizes[n]):
        if sizes[number]:
            owners[number] = loads.index(min(loads))
            loads[owners[number]] += sizes[number]
    return owners
