"""Looking words up in a transformer's input embeddings, through its own tokenizer."""

import json
import unicodedata
from collections.abc import Container, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from tokenizers import Tokenizer

from satweedie.errors import SatweedieError
from satweedie.tokens.tokenizer_files import any_tokenizer
from satweedie.tokens.wordpiece import RESERVED
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.lookup import Word
from satweedie.vectors.sentences import zipf_frequencies

_CONTINUES = "##"
# The rank at which a digit, a mark or a letter stands among English words, roughly.
_RANK_OF_A_CHARACTER = 30


class TransformerEmbeddings(Embeddings):
    """A transformer's input embeddings, as a table to look words up in.

    Whatever the tokenizer, a key is a word as it is written, or ## and the rest of one.
    """

    def __init__(self, table: np.ndarray, folder: Path, source: object) -> None:
        pieces = _OwnPieces(any_tokenizer(folder, source), len(table), source)
        super().__init__(pieces.keys, table[: len(pieces.keys)], pieces)
        self._is_word = pieces.is_word

    @cached_property
    def _word_places(self) -> np.ndarray:
        places = np.flatnonzero(self._is_word)
        return places[np.argsort(-self._frequencies[places], kind="stable")]

    @cached_property
    def _frequencies(self) -> np.ndarray:
        """Frequencies guessed from the vocabulary's order, except for its single characters.

        A vocabulary goes by frequency, but lists its alphabet apart.
        """
        is_merged = np.array([len(key) > 1 for key in self.keys]) & self._is_word
        is_ascii = np.array([key.isascii() for key in self.keys]) & self._is_word
        merged = int(is_merged.sum())
        by_rank = zipf_frequencies(max(merged, _RANK_OF_A_CHARACTER))
        frequencies = np.where(is_ascii, by_rank[_RANK_OF_A_CHARACTER - 1], by_rank[-1])
        frequencies[is_merged] = by_rank[:merged]
        return frequencies


class _OwnPieces:
    """The look-up that splits a text with the transformer's own tokenizer."""

    def __init__(self, tokenizer: Tokenizer, rows: int, source: object) -> None:
        tokenizer.no_padding()
        tokenizer.no_truncation()
        tokenizer.encode_special_tokens = True
        spec = json.loads(tokenizer.to_str())
        if (size := tokenizer.get_vocab_size(with_added_tokens=False)) > rows:
            raise SatweedieError(f"{source}: has {size:,} pieces, but {rows:,} input embeddings")
        count = min(max(tokenizer.get_vocab().values(), default=-1) + 1, rows)
        pieces = [tokenizer.id_to_token(n) or f"[unused{n}]" for n in range(count)]
        special = {token["content"] for token in spec["added_tokens"] if token["special"]}
        special |= {spec["model"].get("unk_token"), *filter(RESERVED.fullmatch, pieces)}
        self._tokenizer, self._is_special = tokenizer, [piece in special for piece in pieces]
        # Byte-level pieces hold the space before a word, and nothing else adds one.
        self._space = " " * ('"ByteLevel"' in json.dumps(spec["pre_tokenizer"]))
        self.keys = pieces
        if spec["model"]["type"] != "WordPiece":
            self.keys = self._as_written(pieces)
        prefix = spec["model"].get("continuing_subword_prefix") or _CONTINUES
        self.is_word = np.array([not key.startswith(prefix) for key in self.keys]) & np.logical_not(
            self._is_special
        )

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        clean = (unicodedata.normalize("NFC", t).encode("utf-8", "ignore").decode() for t in texts)
        spaced = [self._space + text if text else text for text in map(str.strip, clean)]
        encoded = self._tokenizer.encode_batch(spaced, add_special_tokens=False)
        usable = (
            [n for n in own.ids if n < len(self.keys) and not self._is_special[n]]
            for own in encoded
        )
        return [[Word([self.keys[n] for n in ids])] for ids in usable]

    def _as_written(self, pieces: list[str]) -> list[str]:
        """Return each piece's key: its text, after ## if it continues a word.

        Each is decoded after another piece, to see whether it brings a space.
        """
        lead = self._tokenizer.encode("a", add_special_tokens=False).ids
        opening = self._tokenizer.decode(lead, skip_special_tokens=False)
        texts = self._tokenizer.decode_batch(
            [[*lead, n] for n in range(len(pieces))], skip_special_tokens=False
        )
        keys: dict[str, None] = {}
        for number, (piece, text) in enumerate(zip(pieces, texts, strict=True)):
            own = text.removeprefix(opening)
            key = own[1:] if own.startswith(" ") else _CONTINUES + own
            # Part of a character, or white space, has no spelling of its own.
            if "\ufffd" in own or len(own.split()) != 1 or key != key.strip():
                key = _CONTINUES + piece
            key = piece if self._is_special[number] else key
            keys[f"{_CONTINUES}[{number}]" if key in keys else key] = None
        return list(keys)
