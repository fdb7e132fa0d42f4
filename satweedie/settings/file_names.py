"""Naming a user's files in what is stored, without the folders of their machine."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_NAMING_FILES = "tokenizer", "phrases", "start_from"


def name_of(source: str) -> str:
    """Return a source's name, without the folders of this machine that it lies in."""
    path = Path(source).expanduser()
    is_path = path.is_absolute() or os.path.exists(path)
    return Path(os.path.abspath(path)).name if is_path else source


def without_paths(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings to store, with only the names of the files that they refer to."""
    return {
        key: name_of(value) if key in _NAMING_FILES and value else value
        for key, value in settings.items()
    }
