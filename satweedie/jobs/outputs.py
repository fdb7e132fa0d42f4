"""Outputs that are whole or absent, owned by one run, and resumable."""

import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from satweedie.errors import SatweedieError
from satweedie.files.atomic import atomic_write, write_text
from satweedie.files.decoding import PathLike
from satweedie.files.integrity import require_known_version
from satweedie.files.json_text import parse_json_object, read_json_object
from satweedie.jobs.records import Job
from satweedie.legacy.records.checkpoints import TOOL

_LOCK, _JOB, _PUBLISHING = "lock", "job.json", "publishing"
_WORK = ".partial"


def read_folder_manifest(path: Path, newest_version: int, if_absent: str) -> dict[str, Any]:
    """Read the JSON file that marks a finished folder, and check its format version.

    `if_absent` says what is wrong with a folder that has neither it nor unfinished work.
    """
    folder = path.parent
    if not path.is_file():
        cause = if_absent if folder.exists() else "no such folder"
        if (folder / _WORK).is_dir():
            cause = "its training has not finished; run the same command to carry on"
        raise SatweedieError(f"{folder}: {cause}")
    manifest = read_json_object(path)
    require_known_version(manifest.get("format_version"), newest_version, folder)
    return manifest


def is_being_published(folder: Path) -> bool:
    """Tell whether a run has begun to move its files into an output folder, and not finished."""
    return (folder / _WORK / _PUBLISHING).exists()


@contextmanager
def new_file(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path to write, which becomes the file `path` if the block succeeds."""
    with Output(path, overwrite) as output:
        output.require_vacant()
        with output.publishing_file() as temporary:
            yield temporary


class Output:
    """A lock on an output path, and a work folder that outlives an interrupted run.

    Work is in `FILE.partial/` for a file and in `FOLDER/.partial/` for a folder. Checkpoints go
    in `checkpoints`, and files to be published in `staging`.
    """

    def __init__(self, path: PathLike, overwrite: bool = False, folder: bool = False) -> None:
        from filelock import FileLock

        self.path = Path(path).expanduser()
        self._overwrite, self._is_folder = overwrite, folder
        if self.path.exists() and not (self.path.is_dir() if folder else self.path.is_file()):
            raise SatweedieError(
                f"{self.path}: exists and is not a {'folder' if folder else 'file'}"
            )
        self.work = self.path / _WORK if folder else Path(f"{self.path}{_WORK}")
        self.checkpoints, self.staging = self.work / "checkpoints", self.work / "staging"
        self._lock = FileLock(self.work / _LOCK, timeout=0)
        self._finished = False

    def __enter__(self) -> Self:
        self._made_folder = self._is_folder and not self.path.exists()
        held = {entry.name for entry in self.work.glob("*")} - {_LOCK}
        if held and self.staging.name not in held:
            raise SatweedieError(
                f"{self.work}: holds other work than satweedie's; move it or choose another output"
            )
        self.staging.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except TimeoutError:
            raise SatweedieError(f"{self.path}: another run is writing to it") from None
        # A run that has just finished may have removed staging again.
        for folder in (self.staging, self.checkpoints):
            folder.mkdir(exist_ok=True)
        for leftover in self.work.rglob(".*.tmp.*"):
            leftover.unlink()
        self._take_back_counts()
        return self

    def __exit__(self, *_: object) -> None:
        self._take_back_counts()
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
            self._mark_as_unfinished()

    def _mark_as_unfinished(self) -> None:
        """Let a later run replace what the output holds, until this one finishes."""
        (self.work / _PUBLISHING).touch()

    def stage(self, name: str) -> "Output":
        """Return the output for a file that an earlier stage of this job makes.

        It lies in the work folder, so this output's lock covers it. This method and the next serve
        only programs that were written before `claimed`.
        """
        return Output(self.work / name, self._overwrite)

    def begin_stage(self, job: Job) -> None:
        """Begin a job on an output from `stage`, which takes no lock of its own."""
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
            self._disown_checkpoints()
        for folder in (self.staging, self.checkpoints):
            folder.mkdir(parents=True, exist_ok=True)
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
        # A link leaves the file where a resumed run looks for it. Not every disk has links.
        with suppress(OSError):
            os.link(file, staged)
        os.replace(staged if staged.exists() else file, self.path)
        self.finish()

    def publish_folder(self, last: str) -> None:
        """Move the staged files into the output folder.

        The file `last` marks a finished folder, so the old one goes first and the new one comes
        last.
        """
        staged = sorted(self.staging.iterdir(), key=lambda file: file.name == last)
        (self.work / _PUBLISHING).write_text("\n".join(file.name for file in staged), "utf-8")
        (self.path / last).unlink(missing_ok=True)
        for file in staged:
            os.replace(file, self.path / file.name)
        self.finish()

    def finish(self) -> None:
        """Remove the work folder, once: after that, another run may have made a new one."""
        if self._finished:
            return
        self._finished = True
        # First, since a kill may leave them half removed.
        self._disown_checkpoints()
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

    def _disown_checkpoints(self) -> None:
        """Have the next job start afresh. Checkpoints without their job are never taken up."""
        (self.work / _JOB).unlink(missing_ok=True)

    def _take_back_counts(self) -> None:
        """Return to the work folder the counts that an interrupted publishing had moved away."""
        staged = list(self.staging.glob("*")) if self._is_folder and not self._finished else []
        marker = self.work / _PUBLISHING
        names = (
            marker.read_text("utf-8", "replace").split("\n") if staged and marker.exists() else []
        )
        for file in [*staged, *(self.path / Path(name).name for name in names if name)]:
            is_counts = file.suffix == ".db" and file.exists()
            if is_counts and not (self.work / file.name).exists():
                os.replace(file, self.work / file.name)

    def _holds_work(self) -> bool:
        return any(True for kept in ("**/checkpoints/*", "*.db") for _ in self.work.glob(kept))
