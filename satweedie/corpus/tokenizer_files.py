"""Finding a tokenizer from a Hub name, a folder, a vocab.txt or a tokenizer.json."""

import json
import re
from pathlib import Path

from satweedie.corpus.wordpiece import WordPiece
from satweedie.errors import SatweedieError, first_line, quoted
from satweedie.files.decoding import InputFile, PathLike
from satweedie.files.json_text import parse_json_object
from satweedie.files.limits import MAX_CONFIG_CHARACTERS, MAX_TOKENIZER_CHARACTERS

_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*(?<!\.txt)(?<!\.json)")


def load_tokenizer(name: PathLike, cased: bool | None = None) -> WordPiece:
    """With `cased` left open, the tokenizer's own setting, or its vocabulary, decides."""
    path = Path(name).expanduser()
    if path.is_dir():
        wordpiece = _from_folder(path, cased)
    elif path.exists() or not _HUB_NAME.fullmatch(str(name)):
        wordpiece = _from_file(path, cased)
    else:
        wordpiece = _from_hub(str(name))
    if cased and not (wordpiece.cased and _has_capitals(wordpiece.pieces)):
        raise SatweedieError(f"{name}: --cased was given, but this tokenizer is uncased")
    if cased is False and wordpiece.cased:
        spec = json.loads(wordpiece.json)
        steps = [step for step in (spec["normalizer"], {"type": "Lowercase"}) if step]
        return WordPiece(
            json.dumps(spec | {"normalizer": {"type": "Sequence", "normalizers": steps}}), name
        )
    return wordpiece


def _has_capitals(pieces: list[str]) -> bool:
    return any(re.match("(##)?[A-Z]", piece) for piece in pieces)


def _from_folder(folder: Path, cased: bool | None) -> WordPiece:
    if (folder / "tokenizer.json").exists():
        return _from_file(folder / "tokenizer.json", cased)
    if not (folder / "vocab.txt").exists():
        raise SatweedieError(f"{folder}: holds neither tokenizer.json nor vocab.txt")
    config = folder / "tokenizer_config.json"
    if cased is None and config.exists():
        saved = parse_json_object(InputFile(config).text(MAX_CONFIG_CHARACTERS), config)
        cased = not saved["do_lower_case"] if "do_lower_case" in saved else None
    return _from_file(folder / "vocab.txt", cased)


def _from_file(path: Path, cased: bool | None) -> WordPiece:
    file = InputFile(path)
    text = file.text(MAX_TOKENIZER_CHARACTERS)
    if re.match(r'\s*\{\s*"[^"\n]+"\s*:', text) or path.suffix == ".json":
        return WordPiece(text, path)
    pieces = [line.strip(" \t\u00a0") for line in text.rstrip().split("\n")]
    for number, piece in enumerate(pieces, 1):
        if re.search("[ \t]", piece):
            raise file.error(number, f"expected one piece on a line, found {quoted(piece)}")
    if not any(pieces):
        raise SatweedieError(f"{path}: the vocabulary is empty")
    cased = _has_capitals(pieces) if cased is None else cased
    return WordPiece.from_vocabulary(pieces, cased, path)


def _from_hub(name: str) -> WordPiece:
    from transformers import AutoTokenizer

    try:
        loaded = AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        text = loaded.backend_tokenizer.to_str()
    except Exception as error:  # `transformers` and its HTTP clients share no base class.
        raise SatweedieError(
            f"{name}: no such file, and not available from the Hub ({first_line(error)}); "
            "without a network, pass --tokenizer the path of a vocab.txt or tokenizer.json"
        ) from error
    return WordPiece(text, name)
