"""A WordPiece tokenizer that adds nothing to the text and cuts nothing off."""

import json
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from tokenizers import Tokenizer, models, normalizers, pre_tokenizers

from satweedie.errors import SatweedieError, first_line, quoted
from satweedie.files.json_text import parse_json_object
from satweedie.files.limits import MAX_VOCABULARY
from satweedie.tokens.plain_spelling import in_nfc
from satweedie.tokens.words import DOTLESS_I, DOTTED_I

UNKNOWN = "[UNK]"
RESERVED = re.compile(r"\[(PAD|UNK|CLS|SEP|MASK|unused\d+)\]|<(unk|pad|mask|/?s)>")
_SPACE = re.compile(r"[^\S\x1c-\x1f]")
_WORD_SPLITTERS = {"BertPreTokenizer", "Whitespace", "WhitespaceSplit"}
_CHARACTER_STEPS = {"BertNormalizer", "Lowercase", "StripAccents", "NFD", "NFC"}
_WORD_STEPS = _CHARACTER_STEPS | {"NFKC", "NFKD", "Nmt", "Strip", "Punctuation", "Digits"}
# WordPiece gives up on a run of over 100 characters, which is ordinary in Thai.
_CUT_LONG_RUNS = {
    "type": "Split",
    "pattern": {"Regex": ".{1,100}"},
    "behavior": "Isolated",
    "invert": False,
}
# The steps that come before lowering capitals, for text that has a dotless i.
_TURKIC_CASING = [
    {"type": "Replace", "pattern": {"String": capital}, "content": lower}
    for capital, lower in (("I", DOTLESS_I), (DOTTED_I, "i"))
]


class WordPiece:
    """A tokenizer from a tokenizer.json, less a transformer's padding, truncation and markers.

    It carries the `phrases` that a count gives rows to, each as its words between spaces. The JSON
    has them in its model, where the tokenizers library passes over them.
    """

    def __init__(self, text: str, source: object = "the tokenizer") -> None:
        spec = parse_json_object(text, source)
        spec |= {"truncation": None, "padding": None, "post_processor": None, "decoder": None}
        try:
            self._tokenizer = Tokenizer.from_str(json.dumps(spec))
        except Exception as error:  # `tokenizers` raises the base class.
            raise SatweedieError(f"{source}: not a tokenizer ({first_line(error)})") from error
        self._tokenizer.encode_special_tokens = True
        self.phrases = _checked_phrases(spec["model"].get("phrases", []), source)
        spec = json.loads(self._tokenizer.to_str())
        self.ids: dict[str, int] = self._tokenizer.get_vocab()
        splitters = _steps(spec["pre_tokenizer"])
        if splitters[-1:] == [_CUT_LONG_RUNS]:
            splitters.pop()
        self.has_dotless_i = _steps(spec["normalizer"])[:2] == _TURKIC_CASING
        steps = {step["type"] for step in self._normalising_steps(spec) + splitters}
        added = [token["content"] for token in spec["added_tokens"] if not token["special"]]
        _require_supported(spec["model"], self.ids, steps, added, source)

        self.prefix: str = spec["model"]["continuing_subword_prefix"]
        self.longest_run: int = spec["model"]["max_input_chars_per_word"]
        self.pieces = [""] * (max(self.ids.values()) + 1)
        for piece, number in self.ids.items():
            self.pieces[number] = piece
        self.unknown_id = self.ids[spec["model"]["unk_token"]]
        self.special = {token["content"] for token in spec["added_tokens"] if token["special"]}
        self.special |= {"", spec["model"]["unk_token"], *filter(RESERVED.fullmatch, self.ids)}
        self.splits_punctuation = not added and steps - _CHARACTER_STEPS == {"BertPreTokenizer"}
        self.cased = self.normalize("A") == "A"

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return WordPiece, (self.json,)

    @cached_property
    def json(self) -> str:
        spec = json.loads(self._tokenizer.to_str())
        spec["model"] |= {"phrases": self.phrases} if self.phrases else {}
        return json.dumps(spec, ensure_ascii=False, sort_keys=True)

    def with_phrases(self, phrases: list[str]) -> "WordPiece":
        if phrases == self.phrases:
            return self
        spec = json.loads(self.json)
        return WordPiece(json.dumps(spec | {"model": spec["model"] | {"phrases": phrases}}))

    @classmethod
    def from_vocabulary(
        cls, pieces: Sequence[str], cased: bool, source: object = "the vocabulary"
    ) -> "WordPiece":
        """Build a tokenizer with BERT's rules from a list of pieces."""
        ids = {piece: number for number, piece in enumerate(pieces)}
        unknown = "<unk>" if "<unk>" in ids and UNKNOWN not in ids else UNKNOWN
        ids.setdefault(unknown, len(pieces))
        tokenizer = Tokenizer(models.WordPiece(ids, unk_token=unknown))
        tokenizer.normalizer = normalizers.BertNormalizer(lowercase=not cased)
        tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
        return cls(tokenizer.to_str(), source)

    @classmethod
    def for_any_language(cls, pieces: Sequence[str], cased: bool) -> "WordPiece":
        """Build a tokenizer with BERT's rules, but keep accents and marks, and cut long runs."""
        spec = json.loads(cls.from_vocabulary(pieces, cased).json)
        spec["normalizer"]["strip_accents"] = False
        splitters = [spec["pre_tokenizer"], _CUT_LONG_RUNS]
        spec["pre_tokenizer"] = {"type": "Sequence", "pretokenizers": splitters}
        return cls(json.dumps(spec))

    def before_pieces(self, text: str) -> list[str]:
        """Normalise and pre-tokenise a text, giving the runs within which pieces are matched."""
        return [
            run for run, _ in self._tokenizer.pre_tokenizer.pre_tokenize_str(self.normalize(text))
        ]

    def same_rules(self, other: "WordPiece") -> bool:
        """Tell whether both give the same ids and countable pieces, but for how they lower I."""
        return self.json == other.json or self._rules() == other._rules()

    def _rules(self) -> tuple[object, ...]:
        """Return the tokenizer's rules, less what is only a matter of how it was saved."""
        spec = json.loads(self.json)
        # Readers of vocab.txt trim its lines in different ways, but no word holds a space.
        never_found = {"", self.prefix} if self.splits_punctuation else {""}
        found = {
            piece: (number, piece in self.special)
            for piece, number in spec["model"].pop("vocab").items()
            if piece not in never_found and not _SPACE.search(piece)
        }
        # Special tokens are not looked for in text, but one can hide an added token inside it.
        added = spec["added_tokens"]
        return (
            found,
            spec["model"] | {"phrases": set(self.phrases)},
            added if any(not token["special"] for token in added) else [],
            self._normalising_steps(spec),
            _steps(spec["pre_tokenizer"]),
        )

    def encode(self, texts: list[str]) -> list[list[int]]:
        encodings = self._tokenizer.encode_batch_fast(texts, add_special_tokens=False)
        return [encoding.ids for encoding in encodings]

    def locate(self, texts: list[str]) -> list[tuple[list[int], list[tuple[int, int]]]]:
        """Return each text's ids, and each piece's span of characters. Slower than `encode`."""
        encodings = self._tokenizer.encode_batch(texts, add_special_tokens=False)
        return [(encoding.ids, encoding.offsets) for encoding in encodings]

    def lowercased(self, source: object) -> "WordPiece":
        spec = json.loads(self.json)
        steps = [step for step in (spec["normalizer"], {"type": "Lowercase"}) if step]
        normalizer = {"type": "Sequence", "normalizers": steps}
        return WordPiece(json.dumps(spec | {"normalizer": normalizer}), source)

    def with_dotless_i(self, is_wanted: bool) -> "WordPiece":
        """Return this uncased tokenizer, lowering I as Turkish does or as English does."""
        if is_wanted == self.has_dotless_i:
            return self
        spec = json.loads(self.json)
        steps = _TURKIC_CASING * is_wanted + self._normalising_steps(spec)
        normalizer = {"type": "Sequence", "normalizers": steps}
        return WordPiece(json.dumps(spec | {"normalizer": normalizer}))

    def _normalising_steps(self, spec: dict[str, Any]) -> list[dict[str, Any]]:
        """Return the steps of the normalizer, less those for a dotless i."""
        return _steps(spec["normalizer"])[len(_TURKIC_CASING) * self.has_dotless_i :]

    def normalize(self, text: str) -> str:
        normalizer = self._tokenizer.normalizer
        return str(normalizer.normalize_str(text)) if normalizer else text

    def continues(self, piece: str) -> bool:
        """Tell whether a piece continues a word, as "##ing" does."""
        return bool(self.prefix) and piece.startswith(self.prefix) and piece != self.prefix

    def split_words(self, texts: Sequence[str]) -> list[list[list[str]]]:
        """Split each text into words, and each word into its pieces."""
        clean = [in_nfc(t).encode("utf-8", "ignore").decode() for t in texts]
        split: list[list[list[str]]] = []
        for ids in self.encode(clean):
            split.append([])
            for piece in map(self.pieces.__getitem__, ids):
                if not (split[-1] and self.continues(piece)):
                    split[-1].append([])
                split[-1][-1].append(piece)
        return split

    def join(self, pieces: Sequence[str]) -> str:
        return "".join([pieces[0], *(piece.removeprefix(self.prefix) for piece in pieces[1:])])


class WordPieceOnUse(WordPiece):
    """A tokenizer that is built when it is first used. Most look-ups never need one."""

    def __init__(self, text: str, source: object) -> None:
        self._unbuilt = text, source

    def __getattr__(self, name: str) -> Any:
        if unbuilt := vars(self).get("_unbuilt"):
            vars(self).update(vars(WordPiece(*unbuilt)), _unbuilt=None)
        return object.__getattribute__(self, name)


def key_of_phrase(phrase: str) -> str:
    """Return a phrase's key, as word2vec writes it."""
    return phrase.replace(" ", "_")


def _checked_phrases(phrases: Any, source: object) -> list[str]:
    if not (isinstance(phrases, list) and all(type(own) is str and " " in own for own in phrases)):
        raise SatweedieError(f"{source}: its list of phrases is damaged")
    return phrases


def _steps(step: dict[str, Any] | None) -> list[dict[str, Any]]:
    """Flatten a normalizer or pre-tokenizer into a list of steps, with its defaults spelled out."""
    if step is None:
        return []
    if step["type"] == "Sequence":
        inner = step.get("normalizers", step.get("pretokenizers", []))
        return [flat for nested in inner for flat in _steps(nested)]
    if step["type"] == "BertNormalizer" and step["strip_accents"] is None:
        return [step | {"strip_accents": step["lowercase"]}]
    return [step]


def _require_supported(
    model: dict[str, Any], ids: dict[str, int], steps: set[str], added: list[str], source: object
) -> None:
    """Refuse a tokenizer that is not WordPiece, is too large, or cannot be cached by string.

    Caching strings between spaces is exact only if no rule looks across a space.
    """
    spanning = steps - _WORD_STEPS - _WORD_SPLITTERS | {a for a in added if re.search(r"\s", a)}
    if model["type"] != "WordPiece":
        cause = f"a {model['type']} tokenizer, but WordPiece is needed (such as BERT's)"
    elif model["unk_token"] not in model["vocab"]:
        cause = f"its unknown token {quoted(model['unk_token'])} is not in its vocabulary"
    elif max(ids.values()) >= MAX_VOCABULARY:
        cause = f"over the limit of {MAX_VOCABULARY:,} pieces"
    elif not steps & _WORD_SPLITTERS:
        cause = "it does not split text at spaces; pass its vocab.txt instead"
    elif spanning:
        cause = (
            f"its rule or token {quoted(min(spanning))} can reach across words; "
            "pass its vocab.txt instead"
        )
    else:
        return
    raise SatweedieError(f"{source}: {cause}")
