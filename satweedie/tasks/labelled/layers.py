"""Which column to read, where a file has several columns of tags."""

from collections import Counter
from collections.abc import Mapping
from itertools import chain

from satweedie.tasks.labelled.tags import TAG, entities

Layer = list[list[str]]
"""One column's cells, sentence by sentence."""


def entity_layers(columns: Mapping[int, Layer]) -> list[int]:
    """Return the columns that hold entity tags, and not CoNLL's chunks, which look alike."""
    shares, last = {}, max(columns)
    for place, layer in columns.items():
        cells = Counter(chain.from_iterable(layer))
        tags = [cell for cell in cells if TAG.fullmatch(cell)]
        if place == last or not any(tag[2:] == "NP" for tag in tags):
            shares[place] = sum(cells[tag] for tag in tags) / max(cells.total(), 1)
    # Among bare types, only O looks like a tag.
    return [p for p in shares if shares[p] > 0.5] or [p for p in shares if shares[p] > 0.2]


def is_nested(inner: Layer, outer: Layer) -> bool:
    """Tell whether `inner` marks entities inside those of `outer`, and not the same ones again."""
    inner_count = outer_count = inside = same = 0
    for inner_tags, outer_tags in zip(inner, outer, strict=True):
        small, large = _spans(inner_tags), _spans(outer_tags)
        inner_count += len(small)
        outer_count += len(large)
        inside += sum(any(a <= first and last <= b for a, b in large) for first, last in small)
        same += len(small & large)
    return inside >= 0.9 * inner_count and 2 * same < outer_count


def _spans(cells: list[str]) -> set[tuple[int, int]]:
    tags = [cell if TAG.fullmatch(cell) else "O" for cell in cells]
    return {(first, last) for _, first, last in entities(tags)}
