"""What shows a difference to a reader: a word's neighbours on each side, and typical sentences."""

from collections.abc import Callable

import numpy as np

from satweedie.tasks.comparing.contexts import Contexts, FoldSums
from satweedie.tasks.comparing.sides import Side
from satweedie.vectors.arithmetic import lengths_of, unit

_NEIGHBOURS, _SENTENCES, _FEWEST_USES_OF_A_NEIGHBOUR = 7, 2, 30
_READABLE_CHARACTERS = 40, 300


def neighbours_by_side(
    sides: list[FoldSums], directions: np.ndarray, shown: np.ndarray
) -> list[np.ndarray]:
    """Return for each side (shown, a few): the words whose contexts are most like the word's there.

    Of the nearest, it prefers those that are farther from the word on the other side.
    """
    totals = [side.sums.sum(1) @ directions for side in sides]
    uses, pooled = sides[0].uses + sides[1].uses, unit(totals[0] + totals[1])
    first, second = (unit(own[shown]) @ pooled.T for own in totals)
    handicaps = 4.0 * (uses < _FEWEST_USES_OF_A_NEIGHBOUR) + 9.0 * (
        np.arange(len(uses)) == shown[:, None]
    )
    merits = (own - other / 3 - handicaps for own, other in ((first, second), (second, first)))
    return [np.argsort(-own, axis=1)[:, : min(_NEIGHBOURS, len(uses) - 1)] for own in merits]


def typical_sentences(
    side: Side,
    contexts: Contexts,
    directions: np.ndarray,
    aims: dict[int, np.ndarray],
    on_text: Callable[[int], None],
) -> dict[int, list[str]]:
    """Return, for each word of `aims`, the sentences whose contexts point most nearly that way.

    Each comes from another fold, and so from another document.
    """
    best: dict[int, dict[int, tuple[float, str]]] = {word: {} for word in aims}
    wanted, table = np.array(sorted(aims)), np.array([aims[word] for word in sorted(aims)])
    for block in side.read() if aims else ():
        text = contexts.numbered(block)
        places = np.flatnonzero(np.isin(text.words, wanted))
        found = contexts.at(text, places) @ directions
        products = np.einsum("ij,ij->i", found, table[wanted.searchsorted(text.words[places])])
        for place, merit in zip(places, products / (lengths_of(found)[:, 0] + 1e-9), strict=True):
            number, own = text.sentences[place], best[text.words[place]]
            sentence, fold = block.texts[number], block.folds[number]
            merit -= not _READABLE_CHARACTERS[0] <= len(sentence) <= _READABLE_CHARACTERS[1]
            if fold not in own or merit > own[fold][0]:
                own[fold] = merit, sentence
        on_text(sum(map(len, block.texts)))
    ranked = {word: sorted(own.values(), reverse=True) for word, own in best.items()}
    return {word: [sentence for _, sentence in own[:_SENTENCES]] for word, own in ranked.items()}
