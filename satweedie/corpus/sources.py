"""From what a user names to sources."""

import glob
import hashlib
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from satweedie.corpus.file_sources import FileSource
from satweedie.corpus.folders import files_under
from satweedie.corpus.hub import DatasetSource, is_saved_dataset
from satweedie.corpus.stretches import Source
from satweedie.errors import SatweedieError
from satweedie.files.decoding import CHUNK_BYTES, PathLike
from satweedie.settings.stages import CountSettings

Corpus = PathLike | Sequence[PathLike]

_HUB_NAME = re.compile(r"\w[\w-]*/\w[\w-]*(\.\d[\w-]*)*")


def find_sources(corpus: Corpus, settings: CountSettings, scratch: Path) -> list[Source]:
    """Expand folders and globs. Pipes are copied to `scratch`, since they are read twice."""
    names = [str(name) for name in corpus] if isinstance(corpus, list | tuple) else [str(corpus)]
    if not names:
        raise SatweedieError("no corpus was given")
    sources: list[Source] = []
    for name in names:
        path = Path(name).expanduser()
        if name == "-" or path.is_fifo():
            sources.append(_spool(name, scratch / f"stdin-{len(sources)}", settings))
        elif path.exists():
            sources += _local_sources(path, settings, scratch)
        elif name.startswith("hf:") or (_HUB_NAME.fullmatch(name) and not path.parent.exists()):
            sources.append(DatasetSource(name.removeprefix("hf:"), settings))
        elif matches := sorted(glob.glob(str(path), recursive=True)):
            files = [Path(m) for m in matches if "**" not in name or Path(m).is_file()]
            sources += [s for file in files for s in _local_sources(file, settings, scratch)]
        else:
            raise SatweedieError(f"{name}: no such file or folder")
    return sources


def _local_sources(path: Path, settings: CountSettings, scratch: Path) -> list[Source]:
    if not path.is_dir():
        return [FileSource(path, settings)]
    if is_saved_dataset(path):
        return [DatasetSource(str(path), settings)]
    files = [f for f in files_under(path) if not f.resolve().is_relative_to(scratch.resolve())]
    if not files:
        raise SatweedieError(f"{path}: the folder holds no files")
    return [FileSource(file, settings) for file in files]


def _spool(name: str, copy: Path, settings: CountSettings) -> FileSource:
    digest = hashlib.sha256()
    with (
        open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as pipe,
        open(copy, "wb") as spool,
    ):
        while data := pipe.read(CHUNK_BYTES):
            digest.update(data)
            spool.write(data)
    return FileSource(copy, settings, identity=digest.hexdigest())
