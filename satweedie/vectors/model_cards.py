"""A saved folder's model card: a README that says what it was made from, and how to load it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from satweedie.errors import printable
from satweedie.files.atomic import write_text
from satweedie.version import __version__

CARD = "README.md"
LOOKING_UP = """\
import satweedie

model = satweedie.load("FOLDER")
model.similar(model.keys[-1])"""
_MARK = "<!-- satweedie wrote this card, and replaces it only while this line stands. -->"


def as_code(name: object) -> str:
    """Return a user's name for something as Markdown that shows it as it is."""
    return f"`{re.sub('[`|]', '_', printable(name))}`"


def write_card(
    folder: Path,
    title: str,
    summary: str,
    facts: Mapping[str, str],
    usage: str,
    library: str = "satweedie",
    tags: Sequence[str] = (),
) -> None:
    """Write a card in the Hub's form. `usage` is Python, in which FOLDER stands for the folder."""
    lines = [
        *("---", f"library_name: {library}", f"tags: [{', '.join(['satweedie', *tags])}]", "---"),
        *(_MARK, "", f"# {title}", "", summary, ""),
        *(f"- {name}: {fact}" for name, fact in facts.items()),
        f"- Made by: satweedie {__version__}",
        *("", "`FOLDER` is this folder, or for satweedie `hf:` and its name on the Hub."),
        *("", "```python", usage, "```", ""),
    ]
    write_text(folder / CARD, "\n".join(lines))


def spare_an_edited_card(staging: Path, folder: Path) -> None:
    """Drop the staged card if the folder has a README that is not ours to replace."""
    if (folder / CARD).is_file() and _MARK.encode() not in (folder / CARD).read_bytes():
        (staging / CARD).unlink(missing_ok=True)
