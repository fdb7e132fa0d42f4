"""A command to count or fit, matched against the work that an output already holds.

Defaults and presets may change between releases. A command that is repeated means what it meant
the first time: it carries on, or finds its result, under the settings that it began with.
"""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

from satweedie.files.jobs import Job, fingerprint
from satweedie.files.outputs import Output
from satweedie.settings.earlier_releases import ADDED, VERSION_1_DEFAULTS, VERSION_1_PRESETS
from satweedie.settings.stages import CountSettings, FitSettings, StageSettings, TrainSettings

log = logging.getLogger(__name__)

Options = TypeVar("Options", bound=StageSettings)
_STAGES: dict[str, type[StageSettings]] = {
    "count": CountSettings,
    "fit": FitSettings,
    "train": TrainSettings,
    "update": TrainSettings,
}


@dataclass(frozen=True)
class Request(Generic[Options]):
    """A command as it was asked for: its kind, the identity of its inputs, and its settings.

    A setting that names a file, such as the tokenizer, is in `data` by its content instead.
    """

    kind: str
    data: dict[str, Any]
    settings: Options

    @property
    def job(self) -> Job:
        """The job to record for this request, with only the settings that change its result."""
        shaping = self.settings.shaping(_STAGES[self.kind])
        values = {key: value for key, value in shaping.items() if key not in self.data}
        explicit = sorted(self.settings.explicit & values.keys())
        return Job(self.kind, self.data, values, self.settings.preset, explicit)

    def made(self, stored: object, place: object) -> bool:
        """Return whether a finished output is this request's result. `stored` is its `job`."""
        if isinstance(stored, dict):
            return not self._changes(_with_added_settings(Job.from_record(stored, place)))
        # Version 1 kept only a digest of the data and settings.
        values = dict(self._as_meant_by(Job(self.kind)).job.settings)
        as_before = all(values.pop(key) == ADDED[key] for key in ADDED.keys() & values.keys())
        return as_before and stored == fingerprint(values | self.data)

    def tidy_up(self, output: Output) -> None:
        """Remove what this job left beside its result, but not another's unfinished work."""
        earlier = output.unfinished_job()
        if not earlier or not self._changes(_with_added_settings(earlier)):
            output.finish()

    def begin(self, output: Output, may_change: Collection[str] = ()) -> Self:
        """Claim `output`, and return the request with the settings to go on under."""
        request = self
        if earlier := output.unfinished_job():
            earlier = _with_added_settings(earlier)
            if changed := self._changes(earlier, may_change):
                output.require_overwrite(earlier, changed)
            else:
                request = self._as_meant_by(earlier)
        output.begin_job(request.job, earlier, may_change)
        if kept := request.job.differences(self.job):
            listed = ", ".join(f"{key}={request.job.settings[key]}" for key in kept)
            log.info("Carrying on under the settings that this run began with: %s", listed)
        return request

    def _changes(self, earlier: Job, may_change: Collection[str] = ()) -> list[str]:
        differences = self._as_meant_by(earlier).job.differences(earlier)
        return [name for name in differences if name not in may_change]

    def _as_meant_by(self, earlier: Job) -> Self:
        """Return this request under the defaults of the release that stored `earlier`."""
        if earlier.explicit is None:
            defaults = ADDED | VERSION_1_DEFAULTS | VERSION_1_PRESETS.get(self.settings.preset, {})
        elif earlier.preset == self.settings.preset:
            defaults = {k: v for k, v in earlier.settings.items() if k not in earlier.explicit}
        else:
            return self
        own = {key: defaults[key] for key in self.job.settings.keys() & defaults.keys()}
        return replace(self, settings=self.settings.with_defaults(own))


def under_its_rules(settings: Options, output: Output, finished: object) -> Options:
    """Return the settings with `text_rules` defaulting to that of the job in `output`.

    `finished` is the job record of a finished output, if there is one. The rules decide which files
    are read, and so must be known before the inputs can be compared.
    """
    earlier = output.unfinished_job()
    if not earlier and finished:
        earlier = (
            Job.from_record(finished, output.path) if isinstance(finished, dict) else Job("train")
        )
    if not earlier or earlier.kind not in _STAGES.keys() - {"fit"}:
        return settings
    edition = _with_added_settings(earlier).settings["text_rules"]
    if "text_rules" in (earlier.explicit or ()):
        return settings
    return settings.with_defaults({"text_rules": edition})


def _with_added_settings(job: Job) -> Job:
    return replace(job, settings=ADDED | dict(job.settings))
