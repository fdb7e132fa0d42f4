"""Tokenizers as `transformers` builds them. It is slow to import, so only a call imports it."""

import json
import tempfile
from pathlib import Path
from typing import Any

from satweedie.errors import SatweedieError, first_line
from satweedie.files.decoding import InputFile
from satweedie.files.json_text import parse_json_object
from satweedie.files.limits import MAX_TOKENIZER_CHARACTERS
from satweedie.tokens.wordpiece import WordPiece

_SETTINGS, _MODEL_SETTINGS = "tokenizer_config.json", "config.json"
_SETTINGS_FILES = (_SETTINGS, _MODEL_SETTINGS, "added_tokens.json", "special_tokens_map.json")
_VOCABULARY_FILES = ("tokenizer.json", "vocab.txt")


def has_settings(folder: Path) -> bool:
    return any((folder / name).exists() for name in _SETTINGS_FILES)


def saved_settings(folder: Path, name: str = _SETTINGS) -> dict[str, Any]:
    """Read one of a tokenizer folder's JSON files. A missing one is empty."""
    path = folder / name
    if not path.exists():
        return {}
    return parse_json_object(InputFile(path).text(MAX_TOKENIZER_CHARACTERS), path)


def from_folder(folder: Path, settings: dict[str, Any]) -> WordPiece:
    """Load a folder's tokenizer, with `settings` in place of its tokenizer_config.json."""
    model = saved_settings(folder, _MODEL_SETTINGS)
    if not (settings.get("tokenizer_class") or model.keys() & {"model_type", "tokenizer_class"}):
        whole = (folder / "tokenizer.json").exists()
        kind = "PreTrainedTokenizerFast" if whole else "BertTokenizer"
        settings = settings | {"tokenizer_class": kind}
    # transformers reads only plain UTF-8, so it is given a decoded copy.
    with tempfile.TemporaryDirectory() as copy:
        for name in (*_VOCABULARY_FILES, *_SETTINGS_FILES):
            if (folder / name).exists():
                text = InputFile(folder / name).text(MAX_TOKENIZER_CHARACTERS)
                Path(copy, name).write_bytes(text.rstrip().encode() + b"\n")
        Path(copy, _SETTINGS).write_text(json.dumps(settings), "utf-8")
        try:
            spec = json.loads(tokenizer_json(copy))
        except Exception as error:  # `transformers` raises errors of every kind.
            cause = first_line(error).replace(copy, str(folder))
            raise SatweedieError(
                f"{folder}: transformers builds no WordPiece tokenizer from its settings "
                f"({cause}); pass its vocab.txt or tokenizer.json to leave them out"
            ) from error
    # An unknown token that the vocabulary lacks is only added, where the model cannot find it.
    for token in spec["added_tokens"]:
        if spec["model"]["type"] == "WordPiece" and token["content"] == spec["model"]["unk_token"]:
            spec["model"]["vocab"].setdefault(token["content"], token["id"])
    return WordPiece(json.dumps(spec), folder)


def from_hub(name: str) -> WordPiece:
    try:
        text = tokenizer_json(name)
    except Exception as error:  # `transformers` and its HTTP clients share no base class.
        raise SatweedieError(
            f"{name}: no such file, and not available from the Hub ({first_line(error)}); "
            "without a network, pass --tokenizer the path of a vocab.txt or tokenizer.json"
        ) from error
    return WordPiece(text, name)


def downloaded_folder(name: str) -> Path | None:
    """Return the folder in which `from_hub` has cached a model's files, if there is one."""
    from huggingface_hub import try_to_load_from_cache

    paths = (try_to_load_from_cache(name, file) for file in _VOCABULARY_FILES)
    return next((Path(path).parent for path in paths if isinstance(path, str)), None)


def tokenizer_json(name: str) -> str:
    """Return the tokenizer.json that `transformers` builds for a folder or a Hub name."""
    from transformers import AutoTokenizer

    loaded = AutoTokenizer.from_pretrained(name, trust_remote_code=False)
    if not hasattr(loaded, "backend_tokenizer"):
        raise ValueError(f"{type(loaded).__name__} splits words by code of its own")
    return str(loaded.backend_tokenizer.to_str())
