"""Looking words up in a transformer's input embeddings, through its own tokenizer."""

import json
import unicodedata
from collections.abc import Container, Sequence
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
from tokenizers import Tokenizer, decoders

from satweedie.errors import SatweedieError, first_line
from satweedie.files.limits import MAX_VOCABULARY
from satweedie.tokens.wordpiece import RESERVED
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.lookup import Word
from satweedie.vectors.sentences import zipf_frequencies

_CONTINUES = "##"
# SentencePiece's sign for a space.
_SPACE_MARK = "\u2581"
# The rank at which a digit, a mark or a letter stands among English words, roughly.
_RANK_OF_A_CHARACTER = 30


class TransformerEmbeddings(Embeddings):
    """A transformer's input embeddings, as a table to look words up in.

    Whatever the tokenizer, a key is a word as it is written, or ## and the rest of one.
    """

    def __init__(self, table: np.ndarray, tokenizer: Tokenizer, source: object) -> None:
        try:
            pieces = _OwnPieces(tokenizer, len(table))
        except Exception as error:  # `tokenizers` raises the base class.
            raise SatweedieError(
                f"{source}: its tokenizer cannot split words ({first_line(error)})"
            ) from error
        if not pieces.is_word.any():
            raise SatweedieError(f"{source}: none of its tokenizer's pieces is a word")
        super().__init__(pieces.keys, table[: len(pieces.keys)], pieces)
        self._pieces, self._tokenizer = pieces, tokenizer

    @cached_property
    def _is_word(self) -> np.ndarray:
        return self._pieces.is_word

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

    def __init__(self, tokenizer: Tokenizer, rows: int) -> None:
        tokenizer.no_padding()
        tokenizer.no_truncation()
        tokenizer.encode_special_tokens = True
        spec = json.loads(tokenizer.to_str())
        model = spec["model"]
        last = max((n for n in tokenizer.get_vocab().values() if n < MAX_VOCABULARY), default=-1)
        pieces = [tokenizer.id_to_token(n) or f"[unused{n}]" for n in range(min(last + 1, rows))]
        special = {token["content"] for token in spec["added_tokens"] if token["special"]}
        special |= {model.get("unk_token"), *filter(RESERVED.fullmatch, pieces)}
        if model.get("unk_id") is not None:
            special.add(pieces[model["unk_id"]])
        self._tokenizer, self._is_special = tokenizer, [piece in special for piece in pieces]
        self._space_id = tokenizer.token_to_id(_SPACE_MARK)
        self._space = self._space_before_words(pieces)
        self.keys = pieces
        prefixes: tuple[str, ...] = (model.get("continuing_subword_prefix") or _CONTINUES,)
        if model["type"] != "WordPiece":
            _add_missing_decoder(tokenizer, json.dumps([spec["normalizer"], spec["pre_tokenizer"]]))
            self.keys = self._as_written(pieces, model.get("end_of_word_suffix"))
            prefixes += (_CONTINUES,)
        is_part = [key.startswith(prefixes) for key in self.keys]
        self.is_word = ~np.logical_or(is_part, self._is_special)

    def find(self, texts: Sequence[str], keys: Container[str]) -> list[list[Word]]:
        clean = (unicodedata.normalize("NFC", t).encode("utf-8", "ignore").decode() for t in texts)
        spaced = [self._space + text if text else text for text in map(str.strip, clean)]
        encoded = self._tokenizer.encode_batch(spaced, add_special_tokens=False)
        return [[Word([self.keys[n] for n in self._usable(own.ids)])] for own in encoded]

    def _usable(self, ids: list[int]) -> list[int]:
        """Return the pieces that say something: no unknown one, nor the bare space before it."""
        known = [n if n < len(self.keys) and not self._is_special[n] else None for n in ids]
        return [
            n
            for n, following in pairwise([*known, None])
            if n is not None and (n != self._space_id or following is not None)
        ]

    def _ids(self, text: str) -> list[int]:
        return list(self._tokenizer.encode(text, add_special_tokens=False).ids)

    def _space_before_words(self, pieces: list[str]) -> str:
        """Return what must precede a text for its first word to be split as within a sentence.

        Some tokenizers add that space themselves, some need none, and some would keep a second.
        """
        letters = (piece.lstrip(_SPACE_MARK + "\u0120") for piece in pieces)
        words = ["a", "the", *islice((word for word in letters if word.isalpha()), 20)]

        def agreement(space: str) -> int:
            return sum(self._ids(f"{w} {w}") == self._ids(w) + self._ids(space + w) for w in words)

        return max("", " ", key=agreement)

    def _as_written(self, pieces: list[str], word_end: str | None) -> list[str]:
        """Return each piece's key: its text, after ## if it cannot stand as a word.

        A word's last piece may bear the mark `word_end`. Otherwise each piece is decoded after
        another, to see whether it brings a space.
        """
        lead = [] if word_end else self._ids("a") or [0]
        opening = self._tokenizer.decode(lead, skip_special_tokens=False)
        texts = self._tokenizer.decode_batch(
            [[*lead, n] for n in range(len(pieces))], skip_special_tokens=False
        )
        keys: dict[str, None] = {}
        for number, (piece, text) in enumerate(zip(pieces, texts, strict=True)):
            own = text.removeprefix(opening)
            if word_end and piece.endswith(word_end):
                own = " " + own.removesuffix(word_end).strip(" ")
            key = own[1:] if own.startswith(" ") else _CONTINUES + own
            # Part of a character, or white space, has no spelling of its own.
            if "\ufffd" in own or len(own.split()) != 1 or key != key.strip():
                key = _CONTINUES + piece
            key = piece if self._is_special[number] else key
            keys[f"{_CONTINUES}[{number}]" if key in keys else key] = None
        return list(keys)


def _add_missing_decoder(tokenizer: Tokenizer, steps: str) -> None:
    """Give a tokenizer without a decoder one that undoes its `steps`, which are JSON."""
    if tokenizer.decoder is None and '"ByteLevel"' in steps:
        tokenizer.decoder = decoders.ByteLevel()
    elif tokenizer.decoder is None and json.dumps(_SPACE_MARK) in steps:
        tokenizer.decoder = decoders.Metaspace()
