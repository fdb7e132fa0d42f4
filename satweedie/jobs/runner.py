"""The one way to run a long job: lock its output, claim it, work, and publish.

The runner knows which rank does what, and what to do with finished, unfinished and damaged work.
"""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, NamedTuple, Self, TypeVar, cast

from satweedie.errors import DamagedFileError, FailedCheckError, SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job
from satweedie.jobs.requests import FixedRequest, Request
from satweedie.runtime.interpreter import tuned_for_threads
from satweedie.runtime.ranks import Cluster

log = logging.getLogger(__name__)

Asked = TypeVar("Asked", bound="Request | FixedRequest")
Inputs = TypeVar("Inputs")
Made = TypeVar("Made")
Published = TypeVar("Published")


class ResultKind(NamedTuple):
    """How to recognise a job's finished output."""

    name: str
    """For the message that the output "already holds" it."""
    job_of: Callable[[Path], object]
    """Returns the record of the job that made the output, or None."""
    mend: Callable[[Path], object] = lambda path: None
    """Restores what the output has lost, or raises SatweedieError if it cannot be used."""

    @classmethod
    def of_folder(
        cls, name: str, read_manifest: Callable[[Path], dict], mend: Callable[[Path], object]
    ) -> "ResultKind":
        """Return the kind of a folder whose manifest records its `job`."""

        def job_of(folder: Path) -> object:
            with suppress(SatweedieError):
                return read_manifest(folder).get("job")
            return None

        return cls(name, job_of, mend)


_NEVER_REUSED = ResultKind("these results", lambda path: None)


@dataclass(frozen=True)
class Claim(Generic[Asked, Inputs]):
    """What a job asks of its output, with the inputs that it resolved for all ranks."""

    request: Asked
    inputs: Inputs
    may_change: Collection[str] = ()
    """The settings that its checkpoints do not depend on."""
    depends_on_ranks: bool = False
    """Whether its checkpoints serve only the same number of ranks."""


class Runner:
    """Runs one job into `out`. Every rank makes the same calls, and rank 0 holds the lock."""

    def __init__(
        self, out: PathLike, overwrite: bool, cluster: Cluster, *, folder: bool = False
    ) -> None:
        self.output, self.cluster = Output(out, overwrite, folder), cluster
        self.has_resumed = False
        """On rank 0, whether the checkpoints come from an earlier run."""
        self._overwrite, self._lock = overwrite, ExitStack()
        self._is_stage = self._is_disposable = False

    def __enter__(self) -> Self:
        if self.cluster.is_leader:
            self._lock.enter_context(self.output)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def stage(self, name: str, *, is_disposable: bool = False) -> "Runner":
        """Return the runner of an earlier stage, whose file lies in this job's work folder.

        If it `is_disposable`, another job's file of that name is replaced without asking.
        """
        inner = Runner(self.output.work / name, self._overwrite, self.cluster)
        inner._is_stage, inner._is_disposable = True, is_disposable
        return inner

    def claim(
        self, kind: ResultKind, ask: Callable[[object], Claim[Asked, Inputs]]
    ) -> Claim[Asked, Inputs] | None:
        """Begin or resume the job, and return its claim. Return None if it has finished already.

        Rank 0 calls `ask` with the record of the job whose result the output holds, if any. The
        request that comes back has the settings that a resumed job began with.
        """

        def on_leader() -> Claim[Asked, Inputs] | None:
            is_replaced = self._overwrite and not self._is_stage
            finished = None if is_replaced else kind.job_of(self.output.path)
            claim = ask(finished)
            return None if self._is_done(claim.request, kind, finished) else self._begin(claim)

        return self.cluster.on_leader(on_leader)

    def complete(
        self, work: Callable[[], Made], publish: Callable[[Made], Published]
    ) -> Published | None:
        """Do `work` on every rank, and then `publish` on rank 0, which alone gets its result."""
        try:
            with tuned_for_threads():
                made = work()
            self.cluster.barrier()
            published = self.cluster.on_leader_alone(lambda: publish(made))
        except DamagedFileError as error:
            if not error.path.is_relative_to(self.output.work):
                raise
            self._start_afresh(error)
            return self.complete(work, publish)
        self.cluster.barrier()
        return published

    def _is_done(self, request: Asked, kind: ResultKind, finished: object) -> bool:
        with suppress(SatweedieError):
            if request.made(finished, self.output.path):
                kind.mend(self.output.path)
                if not self._is_stage:
                    log.info("%s already holds %s", self.output.path, kind.name)
                    self._tidy_up(request)
                return True
        return False

    def _tidy_up(self, request: Asked) -> None:
        """Remove what this job left beside its result, but not another's unfinished work."""
        earlier = self.output.unfinished_job()
        if not earlier or not request.as_meant_by(earlier).job.differences(earlier):
            self.output.finish()

    def _begin(self, claim: Claim[Asked, Inputs]) -> Claim[Asked, Inputs]:
        earlier, asked = self.output.unfinished_job(), claim.request.job
        if self._is_disposable:
            self.output.path.unlink(missing_ok=True)
        if earlier:
            # A stage's settings were settled when the whole job was claimed.
            request = claim.request if self._is_stage else claim.request.as_meant_by(earlier)
            resumed = replace(claim, request=cast(Asked, request))
            differences = self._recorded(resumed).differences(earlier)
            if changed := [name for name in differences if name not in claim.may_change]:
                self.output.require_overwrite(earlier, changed)
            else:
                claim, self.has_resumed = resumed, True
        self._job = self._recorded(claim)
        self.output.begin_job(self._job, earlier, claim.may_change)
        if kept := claim.request.job.differences(asked):
            listed = ", ".join(f"{key}={self._job.settings[key]}" for key in kept)
            log.info("Carrying on under the settings that this run began with: %s", listed)
        return claim

    def _recorded(self, claim: Claim[Asked, Inputs]) -> Job:
        """Return the job as its checkpoints record it."""
        job, ranks = claim.request.job, {"ranks": self.cluster.size}
        return replace(job, data={**job.data, **ranks}) if claim.depends_on_ranks else job

    def _start_afresh(self, error: DamagedFileError) -> None:
        """Drop the damaged work, if that was allowed or is all that is left to do."""
        if not (self._overwrite or isinstance(error, FailedCheckError)):
            raise SatweedieError(f"{error}; pass --overwrite to do that work again") from error
        is_checkpoint = error.path.is_relative_to(self.output.checkpoints)
        if is_checkpoint:
            self.output._disown_checkpoints()
        else:
            error.path.unlink(missing_ok=True)
        # Other ranks may still be at work. And what this very run wrote would be damaged again.
        if self.cluster.size > 1 or not (is_checkpoint and self.has_resumed):
            raise SatweedieError(f"{error}; run the same command to do that work again") from error
        log.warning("%s; doing that work again", error)
        self.has_resumed = False
        self.output.begin_job(self._job, None)


@contextmanager
def claimed(
    out: PathLike, job: Job, overwrite: bool = False, *, adds_to_it: bool = False
) -> Iterator[Output]:
    """Run the block as a job that writes straight into the folder `out`, as a benchmark does.

    If the block does not finish, the same job may run again, and finds the output's `checkpoints`
    as it left them. Finished results are replaced only with `overwrite`, unless the job knows them
    as its own, and `adds_to_it`.
    """
    with Runner(out, overwrite, Cluster(join=False), folder=True) as runner:
        if adds_to_it and not runner.output.unfinished_job():
            runner.output._mark_as_unfinished()
        runner.claim(_NEVER_REUSED, lambda _: Claim(FixedRequest(job), None))
        runner.output._mark_as_unfinished()
        yield runner.output
        runner.output.finish()
