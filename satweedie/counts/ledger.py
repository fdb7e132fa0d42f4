"""A rank's checkpoint while counting: its finished parts, and where its text goes on."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from satweedie.errors import SatweedieError
from satweedie.files.json_text import parse_json_object
from satweedie.files.outputs import write_text

FORMAT_VERSION = 1


@dataclass
class Ledger:
    """Reading goes on at `source`, after `blocks` of its blocks.

    A part may end inside a sentence. `carry` then holds the last ids read: `carry_start` that
    were counted already and are context only, and after them those that were not.

    A change to how text is cut into blocks changes the meaning of `blocks`, and so the format.
    """

    parts: list[tuple[str, int]] = field(default_factory=list)
    """File names, each with how many rounds of merging made it."""
    source: int = 0
    blocks: int = 0
    carry: list[int] = field(default_factory=list)
    carry_start: int = 0
    parts_made: int = 0
    format_version: int = FORMAT_VERSION

    @classmethod
    def load(cls, path: Path) -> "Ledger":
        if not path.exists():
            return cls()
        saved = parse_json_object(path.read_text("utf-8"), path)
        if saved.get("format_version") != FORMAT_VERSION:
            raise SatweedieError(f"{path}: this checkpoint is from a newer satweedie; upgrade")
        return cls(**saved)

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self)))
