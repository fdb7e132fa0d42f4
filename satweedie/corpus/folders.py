"""The files in a folder that its owner put there."""

from pathlib import Path

_SYSTEM_FILES = {"Thumbs.db", "desktop.ini", "_SUCCESS", "__MACOSX"}


def files_under(folder: Path) -> list[Path]:
    def is_wanted(file: Path) -> bool:
        parts = file.relative_to(folder).parts
        return file.is_file() and not any(p[0] == "." or p in _SYSTEM_FILES for p in parts)

    return sorted(filter(is_wanted, folder.rglob("*")))
