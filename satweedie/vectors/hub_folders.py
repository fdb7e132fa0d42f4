"""Opening one of our folders by its path, or from the Hugging Face Hub as `hf:NAME`."""

from collections.abc import Sequence
from pathlib import Path

from satweedie.files.decoding import PathLike
from satweedie.vectors.formats.model_files import HUB_PREFIX, HubFiles


def folder_of(name: PathLike, *kinds: Sequence[str]) -> Path:
    """Return the folder itself, or download its files into the Hub's cache and return that.

    Each kind of folder is given as the names of the files that opening it reads, manifest first.
    """
    if not str(name).startswith(HUB_PREFIX) or Path(name).exists():
        return Path(name).expanduser()
    files = HubFiles(str(name), [kind[0] for kind in kinds])
    for own in next(kind for kind in kinds if kind[0] == files.mark.name)[1:]:
        files.find(own)
    files.require_network()
    return files.mark.parent
