"""A static embedding: a text's vector is the normalised mean of its tokens' rows."""

import json
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import scipy
from tokenizers import Tokenizer

from satweedie.runtime.threads import threaded_map
from satweedie.tasks.encoding.tokenizer import TokenNumbers, without_surrogates
from satweedie.tasks.text_groups import in_groups
from satweedie.vectors.arithmetic import unit


def bags_of(tokens: np.ndarray, edges: np.ndarray, width: int) -> "scipy.sparse.csr_matrix":
    """Return (texts, width), with an entry of 1 for each use of a token."""
    ones = np.ones(len(tokens), np.float32)
    return scipy.sparse.csr_matrix((ones, tokens, edges), (len(edges) - 1, width))


class StaticEmbedding:
    """A tokenizer, and a table with a row for each of its tokens. The unknown token counts as none.

    A tokenizer that `is_ours` came from `new_tokenizer`, and so has a quicker way.
    """

    def __init__(self, tokenizer: Tokenizer, table: np.ndarray, is_ours: bool) -> None:
        self.tokenizer, self.table = tokenizer, table
        self._numbers = TokenNumbers(tokenizer) if is_ours else None
        if not is_ours:
            tokenizer.no_padding()
            tokenizer.no_truncation()
            model = json.loads(tokenizer.to_str())["model"]
            self._unknown = model.get("unk_id", tokenizer.token_to_id(model.get("unk_token") or ""))

    def __reduce__(self) -> tuple[Any, ...]:
        return StaticEmbedding, (self.tokenizer, self.table, self._numbers is not None)

    def encode(self, texts: Iterable[str]) -> np.ndarray:
        """Return a unit vector for each text, or zeros for one without any known token."""
        bags = (bags_of(*self._tokens_of(group), len(self.table)) for group in in_groups(texts))
        # A thread adds up the rows while this one tokenises.
        return np.concatenate(list(threaded_map(lambda bag: unit(bag @ self.table), bags, 1)))

    def _tokens_of(self, texts: list[str]) -> tuple[np.ndarray, np.ndarray]:
        if self._numbers is not None:
            return self._numbers.of(texts)
        clean, height = list(map(without_surrogates, texts)), len(self.table)
        encoded = self.tokenizer.encode_batch_fast(clean, add_special_tokens=False)
        rows = [[n for n in own.ids if n != self._unknown and n < height] for own in encoded]
        return np.fromiter(chain.from_iterable(rows), np.int32), np.cumsum([0, *map(len, rows)])
