"""A rank's checkpoint while counting: its finished parts, and where reading resumes."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from satweedie.corpus.blocks import Position
from satweedie.corpus.dealing import deal
from satweedie.corpus.stretches import Source, Stretch
from satweedie.errors import DamagedFileError, first_line
from satweedie.files.atomic import write_text
from satweedie.files.json_text import parse_json_object
from satweedie.files.versions import require_known_version
from satweedie.legacy.dealing import deal_whole_files

FORMAT_VERSION = 3
# A ledger holds a place among its rank's stretches. So a change to how sources are split or dealt
# needs a new number, and the earlier ways must stay.
_WHOLE_FILES, _BALANCED = 1, 2
_DEALINGS = {_WHOLE_FILES: deal_whole_files, _BALANCED: deal}


def ledger_path(folder: Path, rank: int) -> Path:
    return folder / f"rank-{rank}.json"


@dataclass
class Ledger:
    """One rank's checkpoint: the `parts` that it has counted, and where reading resumes.

    `position` lies among the rank's stretches, which are runs of whole documents. `dealing` numbers
    the way in which those are divided among the ranks.

    A part may end inside a sentence. `carry` then holds the last piece ids, or strings, that were
    read: `carry_start` that were counted already and are context only, and then those still due.

    A change to the text that a reader gives changes the meaning of `position`, and so the format.
    """

    parts: list[str] = field(default_factory=list)
    merging: list[str] = field(default_factory=list)
    """The parts that are being summed into the next one, and may be half deleted."""
    dealing: int = _BALANCED
    position: Position = field(default_factory=Position)
    carry: list[Any] = field(default_factory=list)
    carry_start: int = 0
    parts_made: int = 0

    @classmethod
    def load(cls, path: Path) -> "Ledger":
        """Read a ledger of any known version, or return an empty one if there is no file."""
        if not path.exists():
            return cls()
        try:
            saved = parse_json_object(path.read_text("utf-8"), path)
            version = require_known_version(saved.pop("format_version", None), FORMAT_VERSION, path)
            saved = _from_version_1(saved) if version == 1 else saved
            saved = _from_version_2(saved) if version <= 2 else saved
            return cls(position=Position(**saved.pop("position")), **saved)
        except (KeyError, TypeError, ValueError) as error:
            cause = first_line(error).removeprefix(f"{path}: ")
            raise DamagedFileError(f"{path}: the checkpoint is damaged ({cause})", path) from error

    @classmethod
    def of_rank(cls, folder: Path, rank: int, ranks: int) -> "Ledger":
        """Load a rank's ledger, or start one that divides the text as the other ranks' do."""
        if ledger_path(folder, rank).exists():
            return cls.load(ledger_path(folder, rank))
        others = (cls.load(ledger_path(folder, other)) for other in range(ranks))
        return cls(dealing=min(ledger.dealing for ledger in others))

    def stretches(self, sources: Sequence[Source], rank: int, ranks: int) -> list[Stretch]:
        """Return the runs of documents that this rank reads."""
        return _DEALINGS[self.dealing](sources, rank, ranks)

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self) | {"format_version": FORMAT_VERSION}))


def _from_version_1(saved: dict[str, Any]) -> dict[str, Any]:
    position = {"stretch": saved.pop("source"), "blocks": saved.pop("blocks")}
    return saved | {"dealing": _WHOLE_FILES, "position": position}


def _from_version_2(saved: dict[str, Any]) -> dict[str, Any]:
    """Drop the number of merging rounds that version 2 stored with each part."""
    return saved | {"parts": [name for name, _ in saved["parts"]]}
