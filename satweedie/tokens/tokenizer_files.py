"""Finding a tokenizer from a Hub name, a folder, a vocab.txt or a tokenizer.json."""

import re
from pathlib import Path

from tokenizers import Tokenizer, models

from satweedie.errors import SatweedieError, first_line, quoted
from satweedie.files.decoding import InputFile, PathLike
from satweedie.files.limits import MAX_TOKENIZER_CHARACTERS
from satweedie.tokens import pretrained
from satweedie.tokens.wordpiece import WordPiece

_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*(?<!\.txt)(?<!\.json)")


def load_tokenizer(name: PathLike, cased: bool | None = None) -> WordPiece:
    """Load a WordPiece tokenizer from a Hub name, a folder, a vocab.txt or a tokenizer.json.

    If `cased` is None, the tokenizer's own setting, or its vocabulary, decides. A vocabulary
    without capitals stays uncased whatever is asked.
    """
    path = Path(name).expanduser()
    if path.is_dir():
        wordpiece = _from_folder(path, cased)
    elif path.exists() or not _HUB_NAME.fullmatch(str(name)):
        wordpiece = _from_file(path, cased)
    else:
        wordpiece = _from_hub(str(name))
    if cased and not _has_capitals(wordpiece.pieces):
        return load_tokenizer(name)
    return wordpiece.lowercased(name) if cased is False and wordpiece.cased else wordpiece


def any_tokenizer(folder: Path, source: object) -> Tokenizer:
    """Load the tokenizer of a folder that transformers saved. It need not be WordPiece."""
    whole = folder / "tokenizer.json"
    try:
        if whole.exists():
            tokenizer = Tokenizer.from_str(InputFile(whole).text(MAX_TOKENIZER_CHARACTERS))
            if not isinstance(tokenizer.model, models.WordPiece):
                return tokenizer
        elif (folder / "merges.txt").exists():
            return Tokenizer.from_str(pretrained.tokenizer_json(str(folder)))
    except Exception as error:  # Both libraries raise errors of every kind.
        raise SatweedieError(f"{source}: its tokenizer is damaged ({first_line(error)})") from error
    if not (whole.exists() or (folder / "vocab.txt").exists()):
        raise SatweedieError(
            f"{source}: has no tokenizer.json; save its tokenizer beside it with save_pretrained"
        )
    return Tokenizer.from_str(_from_folder(folder, None).json)


def _has_capitals(pieces: list[str]) -> bool:
    return any(re.match("(##)?[A-Z]", piece) for piece in pieces)


def _from_folder(folder: Path, cased: bool | None) -> WordPiece:
    settings = pretrained.saved_settings(folder)
    if (folder / "tokenizer.json").exists():
        bare = _from_file(folder / "tokenizer.json", cased)
        settings.setdefault("do_lower_case", not bare.cased)
    elif (folder / "vocab.txt").exists():
        if cased is None and "do_lower_case" in settings:
            cased = not settings["do_lower_case"]
        bare = _from_file(folder / "vocab.txt", cased)
        settings["do_lower_case"] = not bare.cased
    else:
        raise SatweedieError(f"{folder}: holds neither tokenizer.json nor vocab.txt")
    if not pretrained.has_settings(folder):
        return bare
    return _spelled_as(bare, pretrained.from_folder(folder, settings))


def _from_hub(name: str) -> WordPiece:
    loaded = pretrained.from_hub(name)
    folder = pretrained.downloaded_folder(name)
    if folder is None or "do_lower_case" in pretrained.saved_settings(folder):
        return loaded
    # Where nothing says otherwise, transformers lower-cases even for a cased vocabulary.
    return _spelled_as(loaded, _from_folder(folder, None))


def _spelled_as(usual: WordPiece, right: WordPiece) -> WordPiece:
    """Return `right`, or `usual` if that has the same rules.

    Stored jobs hold a fingerprint of the JSON, so it must change only where the rules do.
    """
    return usual if usual.same_rules(right) else right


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
