"""Outputs that are whole or absent, owned by one run, and resumable."""

import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.jobs import TOOL, Job
from satweedie.files.json_text import parse_json_object

_LOCK, _JOB, _PUBLISHING = "lock", "job.json", "publishing"
# Ranks in containers of their own may all have one process id.
_OWN_MARK = secrets.token_hex(4)


def temporary_for(path: Path) -> Path:
    """Return a hidden path beside `path`, for this process to write first."""
    return path.with_name(f".{os.getpid()}-{_OWN_MARK}.tmp.{path.name}")


def commit_file(temporary: Path, path: Path) -> None:
    """Flush `temporary` to disk, and rename it to `path`."""
    with open(temporary, "rb+") as written:
        os.fsync(written.fileno())
    os.replace(temporary, path)


def link_or_move(file: Path, target: Path) -> None:
    """Hard-link `file` to `target`, or move it if linking fails.

    A link leaves the file where a resumed run looks for it.
    """
    try:
        os.link(file, target)
    except OSError:
        os.replace(file, target)


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` only if the block succeeds."""
    temporary = temporary_for(path)
    try:
        temporary.unlink(missing_ok=True)
        yield temporary
        commit_file(temporary, path)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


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
        held = {entry.name for entry in self.work.glob("*")} - {_LOCK}
        if held and self.staging.name not in held:
            raise SatweedieError(f"{self.work}: holds other work; move it or choose another output")
        self.staging.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise SatweedieError(f"{self.path}: another run is writing to it") from None
        # A run that has just finished may have removed staging again.
        for folder in (self.staging, self.checkpoints):
            folder.mkdir(exist_ok=True)
        for leftover in self.work.rglob(".*.tmp.*"):
            leftover.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        if self._finished or not (self._holds_work() or (self.work / _PUBLISHING).exists()):
            self.finish()
            if self._made_folder:
                with suppress(OSError):
                    self.path.rmdir()
        self._lock.release()

    def require_vacant(self) -> None:
        """Refuse to replace a finished output, or another command's unfinished one."""
        earlier = self.unfinished_job()
        if earlier and earlier.kind != TOOL:
            self.require_overwrite(earlier, ["kind"])
        self._require_no_result()

    def require_apart_from(self, inputs: Iterable[str]) -> None:
        if any(Path(name).resolve() == self.path.resolve() for name in inputs):
            raise SatweedieError(f"{self.path}: is also an input; choose another --out")

    def unfinished_job(self) -> Job | None:
        """Return the job whose checkpoints or counts the work folder holds, if any."""
        return self._recorded_job() if self._holds_work() else None

    def begin(self, job: Job | Mapping[str, Any], in_place: bool = False) -> None:
        """Begin a job, and keep the checkpoints only if they belong to this same job.

        `in_place` is for a job that skips staging and writes straight to the output.
        """
        job = job if isinstance(job, Job) else Job(TOOL, settings=dict(job))
        self.begin_job(job, self.unfinished_job())
        if in_place:
            (self.work / _PUBLISHING).touch()

    def stage(self, name: str) -> "Output":
        """Return the output for a file that an earlier stage of this job makes.

        It lies in the work folder, so this output's lock covers it.
        """
        return Output(self.work / name, self._overwrite)

    def begin_stage(self, job: Job) -> None:
        """Begin a job on an output from `stage`, which takes no lock of its own."""
        for folder in (self.staging, self.checkpoints):
            folder.mkdir(parents=True, exist_ok=True)
        self.begin(job)

    def begin_job(self, job: Job, earlier: Job | None, may_change: Collection[str] = ()) -> None:
        """Record `job` as begun, and clear the checkpoints unless it carries on from `earlier`.

        `earlier` is the unfinished job, and `may_change` names what its checkpoints do not depend
        on. Any other difference, or a finished output, is an error without `overwrite`.
        """
        changed = [key for key in job.differences(earlier or job) if key not in may_change]
        if earlier and changed:
            self.require_overwrite(earlier, changed)
        self._require_no_result()
        keep = earlier and not changed
        if not keep:
            (self.work / _JOB).unlink(missing_ok=True)
        for folder in (self.staging,) if keep else (self.staging, self.checkpoints):
            for entry in folder.iterdir():
                if entry.is_dir():
                    shutil.rmtree(entry)
                else:
                    entry.unlink()
        write_text(self.work / _JOB, json.dumps(job.record()))

    def require_overwrite(self, earlier: Job, changed: list[str]) -> None:
        """Refuse to discard the unfinished job `earlier`, unless `overwrite` was given."""
        if self._overwrite:
            return
        found = f"an unfinished run has different {', '.join(changed)}"
        if changed == ["kind"]:
            found = f"holds an unfinished {earlier.kind} run"
        raise SatweedieError(
            f"{self.path}: {found}; repeat its command to carry on, or pass --overwrite to start "
            "again"
        )

    def _require_no_result(self) -> None:
        if self._is_folder:
            occupied = any(entry != self.work for entry in self.path.iterdir())
        else:
            occupied = self.path.exists() and self.path.stat().st_size > 0
        if occupied and not self._overwrite and not (self.work / _PUBLISHING).exists():
            raise SatweedieError(f"{self.path}: holds other work; pass --overwrite to replace it")

    def _recorded_job(self) -> Job | None:
        record = self.work / _JOB
        if not record.exists():
            return None
        try:
            return Job.from_record(parse_json_object(record.read_text("utf-8"), record), record)
        except SatweedieError:
            if self._overwrite:
                return Job("unreadable")
            raise

    @contextmanager
    def publishing_file(self) -> Iterator[Path]:
        """Yield a path to write, which becomes the output if the block succeeds."""
        staged = self.staging / self.path.name
        with atomic_write(staged) as temporary:
            yield temporary
        os.replace(staged, self.path)
        self.finish()

    def publish_file(self, file: Path) -> None:
        """Make a file among the checkpoints the output."""
        staged = self.staging / self.path.name
        link_or_move(file, staged)
        os.replace(staged, self.path)
        self.finish()

    def publish_folder(self, last: str) -> None:
        """Move the staged files into the output folder.

        The file `last` marks a finished folder, so the old one goes first and the new one comes
        last.
        """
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
        # Without their job, checkpoints that a kill leaves half removed are never taken up.
        (self.work / _JOB).unlink(missing_ok=True)
        lock = self.work / _LOCK
        # Staging goes last: it is how a work folder is told from a user's own.
        for entry in sorted(set(self.work.glob("*")) - {lock}, key=self.staging.__eq__):
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
            else:
                with suppress(OSError):
                    entry.unlink()
        # Windows and NFS cannot remove an open file. Once it is closed, another run may begin.
        self._lock.release(force=True)
        if not self.staging.exists():
            with suppress(OSError):
                lock.unlink(missing_ok=True)
                self.work.rmdir()

    def _holds_work(self) -> bool:
        return any(True for kept in ("**/checkpoints/*", "*.db") for _ in self.work.glob(kept))
