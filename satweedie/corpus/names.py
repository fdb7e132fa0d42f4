"""Telling strings that name a corpus from strings that are one."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from satweedie.errors import SatweedieError, quoted

_HUB_NAME = re.compile(r"\w[\w-]*/\w[\w-]*(\.\d[\w-]*)*")
_LONGEST_NAME = 255
_FEW = 10
_LIKE_A_PATH = re.compile(
    r"^(?:hf:|[.~]*[/\\]\w|[A-Za-z]:\\)"
    r"|\.(?:te?xt|md|jsonl?|ndjson|[ct]sv|xml|parquet|gz|bz2|xz|zst)\Z"
    r"|^(?!https?:)[!-~]*?(?:[/\\*]|\.[A-Za-z])[!-~]*+\Z(?<![.!?])"
)
# Thai, Lao, Burmese, Khmer, Japanese and Chinese leave no space between words.
_UNSPACED_WORDS = re.compile(
    r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u4e00-\u9fff]{5}"
)


def is_hub_name(name: str) -> bool:
    """Return whether a name starts with `hf:`, or is `owner/dataset` with no local `owner`."""
    is_plausible = _HUB_NAME.fullmatch(name) and not os.path.exists(Path(name).parent)
    return name.startswith("hf:") or bool(is_plausible)


def are_texts(strings: Sequence[str]) -> bool:
    """Return whether the strings are text to train on, and cannot be names of files or datasets.

    A few words alone may be a name that was mistyped, so they do not count as text.
    """
    if len(strings) == 1 and len(strings[0]) <= _LONGEST_NAME and "\n" not in strings[0].strip():
        return False
    least_words = 2 if len(strings) > _FEW else 3
    paths = sentences = 0
    for string in strings:
        if len(string) <= _LONGEST_NAME * 4 and _is_like_a_path(string):
            paths += 1
        elif len(string.split(None, 2)) >= least_words or _UNSPACED_WORDS.search(string):
            sentences += 1
    return sentences > 4 * paths and 4 * sentences >= len(strings)


def not_found(name: str, names: Sequence[str]) -> SatweedieError:
    """Return the error for a name that leads to no file.

    It says what to pass instead if the names may have been meant as text.
    """
    if os.path.isdir(os.path.expanduser(name)):
        return SatweedieError(f"{name}: the folder holds no files")
    if os.path.islink(name):
        return SatweedieError(f"{name}: is a link to {os.readlink(name)}, which does not exist")
    if _LIKE_A_PATH.search(name[: _LONGEST_NAME * 4]):
        return SatweedieError(f"{name}: no such file or folder")
    if len(names) == 1 and len(name.split(None, 2)) < 3:
        return SatweedieError(f"{name}: no such file or folder")
    return SatweedieError(
        f"{quoted(name)}: no such file or folder; to train on strings from Python, pass a list of "
        "several sentences, or a list of token lists such as [['the', 'cat'], ['a', 'dog']]"
    )


def _is_like_a_path(string: str) -> bool:
    if "\0" in string or not re.search(r"\w", string):
        return False
    path = os.path.expanduser(string)
    if os.path.exists(path) or _LIKE_A_PATH.search(string):
        return True
    return "**" not in path and glob.has_magic(path) and any(glob.iglob(path))
