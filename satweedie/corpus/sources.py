"""From what a user names to streams of text."""

import glob
import hashlib
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from satweedie.corpus.hub import is_saved_dataset, read_dataset
from satweedie.corpus.records import read_json_lines, read_parquet
from satweedie.corpus.wiki.wikiextractor import OPENING_TAG, read_wikiextractor
from satweedie.errors import SatweedieError
from satweedie.files.decoding import CHUNK_BYTES, InputFile, PathLike
from satweedie.files.identity import file_identity
from satweedie.runtime.threads import thread_count
from satweedie.settings.stages import CountSettings

Corpus = PathLike | Sequence[PathLike]

_HUB_NAME = re.compile(r"\w[\w-]*/\w[\w-]*(\.\d[\w-]*)*")
_XML_PROLOGUE = r"(<\?xml[^>]*>\s*|<!--.*?-->\s*|<!DOCTYPE\s+)*"
_SYSTEM_FILES = {"Thumbs.db", "desktop.ini", "_SUCCESS", "__MACOSX"}


class FileSource:
    def __init__(self, path: Path, settings: CountSettings, identity: str | None = None) -> None:
        self.file = InputFile(path, settings.encoding, lenient=True)
        self.name = str(path)
        self.size = path.stat().st_size
        self.identity = identity or file_identity(path)
        self._settings = settings

    @property
    def bytes_read(self) -> int:
        return self.file.bytes_read

    def texts(self) -> Iterator[str]:
        """Fragments that join into the source's text."""
        match self._settings.corpus_format or self._detect_format():
            case "parquet":
                return read_parquet(self.file, self._settings.text_field)
            case "jsonl":
                return read_json_lines(self.file, self._settings.text_field)
            case "wikiextractor":
                return read_wikiextractor(self.file)
            case "mediawiki":
                from satweedie.corpus.wiki.dumps import read_mediawiki

                return read_mediawiki(self.file, thread_count(self._settings.threads))
            case _:
                return self.file.chunks()

    def _detect_format(self) -> str:
        suffixes = {suffix.lower() for suffix in self.file.path.suffixes}
        if re.match(rb"PAR1[\x00-\x1f]", self.file.head(5)) or ".parquet" in suffixes:
            return "parquet"
        head = self.file.text_head().lstrip()
        if re.match(_XML_PROLOGUE + r"(<|(?<=DOCTYPE ))mediawiki\b", head[:4096], re.DOTALL):
            return "mediawiki"
        if OPENING_TAG.match(head):
            return "wikiextractor"
        if re.match(r'\{\s*"[^"\n]*"\s*:', head) or suffixes & {".jsonl", ".ndjson"}:
            return "jsonl"
        if re.match(r'\[\s*\{\s*"|<\?xml|<!doctype|<html', head, re.IGNORECASE):
            raise SatweedieError(
                f"{self.name}: a JSON array, or markup that is not a MediaWiki dump; convert it "
                "to text or JSON Lines, or pass --corpus-format text to count it as it is"
            )
        return "text"


@dataclass(frozen=True)
class DatasetSource:
    name: str
    settings: CountSettings
    rank: int = 0
    ranks: int = 1
    size = 0
    bytes_read = 0

    @property
    def identity(self) -> str:
        saved = _files_under(Path(self.name)) if Path(self.name).is_dir() else []
        return " ".join([self.name, *map(file_identity, saved)])

    def texts(self) -> Iterator[str]:
        settings = self.settings
        return read_dataset(
            self.name,
            settings.dataset_config,
            settings.dataset_split,
            settings.text_field,
            self.rank,
            self.ranks,
        )


Source = FileSource | DatasetSource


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


def pin_sources(sources: list[Source], checkpoints: Path) -> list[Source]:
    """The sources as every rank, and every resumed run, must read them."""
    return sources


def sources_of_rank(sources: list[Source], rank: int, ranks: int) -> list[Source]:
    """Files are dealt out in turn. A dataset splits itself."""
    return [
        replace(s, rank=rank, ranks=ranks) if isinstance(s, DatasetSource) else s
        for number, s in enumerate(sources)
        if isinstance(s, DatasetSource) or number % ranks == rank
    ]


def _local_sources(path: Path, settings: CountSettings, scratch: Path) -> list[Source]:
    if not path.is_dir():
        return [FileSource(path, settings)]
    if is_saved_dataset(path):
        return [DatasetSource(str(path), settings)]
    files = [f for f in _files_under(path) if not f.resolve().is_relative_to(scratch.resolve())]
    if not files:
        raise SatweedieError(f"{path}: the folder holds no files")
    return [FileSource(file, settings) for file in files]


def _files_under(folder: Path) -> list[Path]:
    def is_wanted(file: Path) -> bool:
        parts = file.relative_to(folder).parts
        return file.is_file() and not any(p[0] == "." or p in _SYSTEM_FILES for p in parts)

    return sorted(filter(is_wanted, folder.rglob("*")))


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
