"""Outputs that are whole or absent, owned by one run, and resumable."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike

_LOCK, _JOB, _PUBLISHING = "lock", "job.json", "publishing"


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Gives a temporary path, which replaces `path` only if the block succeeds."""
    temporary = path.with_name(f".{os.getpid()}.tmp.{path.name}")
    try:
        temporary.unlink(missing_ok=True)
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, path)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def fingerprint(job: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()


def changed_keys(earlier: Mapping[str, Any], job: Mapping[str, Any]) -> list[str]:
    """Only shared keys count, so that a setting added later does not orphan a checkpoint."""
    return [key for key in job if earlier.get(key, job[key]) != job[key]]


class Output:
    """A lock on an output path, and a work folder that outlives an interrupted run.

    Work is in `FILE.partial/` for a file and in `FOLDER/.partial/` for a folder. Checkpoints go
    in `checkpoints`, and files to be published in `staging`.
    """

    def __init__(self, path: PathLike, overwrite: bool = False, folder: bool = False) -> None:
        self.path = Path(path).expanduser()
        self._overwrite, self._is_folder = overwrite, folder
        if self.path.exists() and not (self.path.is_dir() if folder else self.path.is_file()):
            raise SatweedieError(
                f"{self.path}: exists and is not a {'folder' if folder else 'file'}"
            )
        self.work = self.path / ".partial" if folder else Path(f"{self.path}.partial")
        self.checkpoints, self.staging = self.work / "checkpoints", self.work / "staging"
        self._lock = FileLock(self.work / _LOCK, timeout=0)
        self._finished = False

    def __enter__(self) -> Self:
        self._made_folder = self._is_folder and not self.path.exists()
        if self.work.is_dir() and any(self.work.iterdir()) and not self.staging.exists():
            raise SatweedieError(f"{self.work}: holds other work; move it or choose another output")
        self.staging.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise SatweedieError(f"{self.path}: another run is writing to it") from None
        self.checkpoints.mkdir(exist_ok=True)
        for leftover in self.work.rglob(".*.tmp.*"):
            leftover.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        if self._finished or not self._has_checkpoints(self.work):
            self.finish()
            if self._made_folder:
                with suppress(OSError):
                    self.path.rmdir()
        self._lock.release()

    def require_vacant(self) -> None:
        if self._is_folder:
            occupied = any(entry != self.work for entry in self.path.iterdir())
        else:
            occupied = self.path.exists() and self.path.stat().st_size > 0
        if occupied and not self._overwrite and not (self.work / _PUBLISHING).exists():
            raise SatweedieError(f"{self.path}: holds other work; pass --overwrite to replace it")

    def require_apart_from(self, inputs: Iterable[str]) -> None:
        if any(Path(name).resolve() == self.path.resolve() for name in inputs):
            raise SatweedieError(f"{self.path}: is also an input; choose another --out")

    def begin(self, job: Mapping[str, Any], in_place: bool = False) -> None:
        """Keep the checkpoints if they belong to this same job. `in_place` skips staging."""
        self.require_vacant()
        job = json.loads(json.dumps(job))
        record = self.work / _JOB
        earlier = json.loads(record.read_text("utf-8")) if record.exists() else {}
        changed = changed_keys(earlier, job)
        if changed and any(self.checkpoints.iterdir()) and not self._overwrite:
            raise SatweedieError(
                f"{self.path}: an unfinished run has different {', '.join(changed)}; repeat its "
                "command to carry on, or pass --overwrite to start again"
            )
        for folder in (self.staging, self.checkpoints) if changed else (self.staging,):
            for entry in folder.iterdir():
                entry.unlink()
        write_text(record, json.dumps(job))
        if in_place:
            (self.work / _PUBLISHING).touch()

    @contextmanager
    def publishing_file(self) -> Iterator[Path]:
        """Gives a path to write, which becomes the output if the block succeeds."""
        staged = self.staging / self.path.name
        with atomic_write(staged) as temporary:
            yield temporary
        os.replace(staged, self.path)
        self.finish()

    def publish_folder(self, last: str) -> None:
        """Move the staged files in. `last` marks a finished folder, so it goes out first."""
        (self.work / _PUBLISHING).touch()
        (self.path / last).unlink(missing_ok=True)
        for file in sorted(self.staging.iterdir(), key=lambda file: file.name == last):
            os.replace(file, self.path / file.name)
        self.finish()

    def finish(self) -> None:
        """Remove the work folder, once: after that, another run may have made a new one."""
        if self._finished:
            return
        self._finished = True
        # Staging goes last: it is how a work folder is told from a user's own.
        for entry in self.work.glob("*"):
            if entry.is_dir() and entry != self.staging:
                shutil.rmtree(entry, ignore_errors=True)
            elif entry.is_file():
                with suppress(OSError):
                    entry.unlink()
        shutil.rmtree(self.work, ignore_errors=True)

    @staticmethod
    def _has_checkpoints(work: Path) -> bool:
        kept = ("**/checkpoints/*", "*.db", _PUBLISHING)
        return any(True for pattern in kept for _ in work.glob(pattern))
