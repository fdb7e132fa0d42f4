"""Finding where a text uses the listed phrases.

A phrase is whole words with only spaces between them. Every use counts, even one within another
phrase, so the counts do not depend on where a text is cut.
"""

from typing import NamedTuple

import numpy as np

from satweedie.counts.occurrences import spread
from satweedie.runtime.compiling import compiled
from satweedie.tokens.distinct_strings import DistinctStrings, StringTables
from satweedie.tokens.word_locator import KEY, NONE, PART, ROLE
from satweedie.tokens.wordpiece import key_of_phrase


class PhraseUses(NamedTuple):
    """The uses of phrases in a text of numbered `strings`, in order. The rest are (uses,)."""

    strings: np.ndarray
    phrases: np.ndarray
    first_strings: np.ndarray
    """A place in `strings`."""
    last_strings: np.ndarray
    first_words: np.ndarray
    """A row of the strings' table of words."""
    last_words: np.ndarray

    def spans(
        self, item_edges: np.ndarray, firsts: np.ndarray, lasts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where each use begins in an `Expansion` of the text, and its items after that.

        `firsts` and `lasts` say at which item of its string each word begins and ends.
        """
        if not len(self.phrases):
            return self.phrases, self.phrases
        begins, ends = _starts(
            self.strings, np.diff(item_edges), self.first_strings, self.last_strings
        )
        begins += firsts[self.first_words]
        return begins, ends + lasts[self.last_words] - begins


class _Trie(NamedTuple):
    """The phrases as paths of words. Node w is word w, alone; the others follow."""

    edges: np.ndarray
    """(nodes + 1,): where each node's branches are."""
    words: np.ndarray
    """(branches,): ascending within a node."""
    targets: np.ndarray
    phrases: np.ndarray
    """(nodes,): the phrase that ends there, or NONE."""


class PhraseMatcher:
    """A matcher that finds where a text uses the listed phrases. `keys` has each one's key."""

    def __init__(self, phrases: list[str]) -> None:
        split = [phrase.split(" ") for phrase in phrases]
        self.keys, self.longest = list(map(key_of_phrase, phrases)), max(map(len, split), default=1)
        self._words = list(dict.fromkeys(word for words in split for word in words))
        numbers = {word: number for number, word in enumerate(self._words)}
        branches: dict[tuple[int, int], int] = {}
        ends = []
        for first, *others in split:
            node = numbers[first]
            for word in others:
                node = branches.setdefault((node, numbers[word]), len(numbers) + len(branches))
            ends.append(node)
        ordered = [(*branch, target) for branch, target in sorted(branches.items())]
        sources, words, targets = np.array(ordered, np.int32).reshape(-1, 3).T.copy()
        at_node = np.full(len(numbers) + len(branches), NONE, np.int32)
        at_node[ends] = np.arange(len(ends))
        self._trie = _Trie(
            sources.searchsorted(np.arange(len(at_node) + 1)), words, targets, at_node
        )

    def uses_in(
        self, strings: np.ndarray, centres: range, tables: StringTables, known: DistinctStrings
    ) -> PhraseUses:
        """Return the uses that begin among the `centres`."""
        if not self.keys:
            return PhraseUses(strings[:0].copy(), *np.empty((5, 0), np.int32))
        keys, count = known.numbered_keys(self._words), len(tables.characters)
        # The extra last entries serve the words without a key, and the strings without a word.
        of_key = np.full(known.keys.size + 1, NONE, np.int32)
        of_key[keys] = np.arange(len(keys))
        of_word = np.r_[of_key[tables.words[:, KEY]], np.int32(NONE)]
        wholes = np.flatnonzero(tables.words[:, ROLE] != PART)
        owners = spread(np.arange(count), tables.word_edges)[wholes]
        first_words, last_words = np.full((2, count), NONE, np.int32)
        first_words[owners[::-1]], last_words[owners] = wholes[::-1], wholes
        roles = np.c_[of_word[last_words], of_word[first_words], first_words == last_words]
        phrases, firsts, lasts = _matches(strings, centres.start, centres.stop, roles, self._trie).T
        words = last_words[strings[firsts]], first_words[strings[lasts]]
        return PhraseUses(strings, phrases.copy(), firsts.copy(), lasts.copy(), *words)


@compiled()
def _matches(
    strings: np.ndarray, start: int, stop: int, roles: np.ndarray, trie: _Trie
) -> np.ndarray:
    """Return (uses, 3): each one's phrase, and the places of its first and last string.

    roles: (distinct strings, 3). A string's last word may begin a phrase, and its first go on with
    one, which only a string of one word can take further.
    """
    found, size = np.empty((1024, 3), np.int32), 0
    for first in range(start, stop):
        node, last = roles[strings[first], 0], first + 1
        while node != NONE and last < len(strings):
            low, high, word = trie.edges[node], trie.edges[node + 1], roles[strings[last], 1]
            if word == NONE or low == high:
                break
            branch = low + np.searchsorted(trie.words[low:high], word)
            if branch == high or trie.words[branch] != word:
                break
            node = trie.targets[branch]
            if trie.phrases[node] != NONE:
                if size == len(found):
                    found = np.concatenate((found, np.empty_like(found)))
                found[size] = np.int64(trie.phrases[node]), first, last
                size += 1
            node, last = node if roles[strings[last], 2] else NONE, last + 1
    return found[:size]


@compiled()
def _starts(
    strings: np.ndarray, sizes: np.ndarray, firsts: np.ndarray, lasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return where the strings at `firsts`, which ascend, and at `lasts` begin, once expanded."""
    begins, ends, place, at = np.empty_like(firsts), np.empty_like(lasts), 0, 1
    for use in range(len(firsts)):
        while place < firsts[use]:
            place, at = place + 1, at + sizes[strings[place]]
        begins[use] = ends[use] = at
        for within in range(place, lasts[use]):
            ends[use] += sizes[strings[within]]
    return begins, ends
