"""What more cores would bring, estimated from each stage's time on one core and on all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import psutil

from satweedie.tasks.reports.page import ReportTable, Results, shown

_MORE_CORES = 8, 16


@contextmanager
def on_one_core() -> Iterator[None]:
    """Confine the child processes that the block starts to one core, where the system can."""
    process = psutil.Process()
    if not hasattr(process, "cpu_affinity"):
        yield
        return
    cores = process.cpu_affinity()
    process.cpu_affinity(cores[:1])
    try:
        yield
    finally:
        process.cpu_affinity(cores)


def likely_seconds(
    on_one: Mapping[str, float], on_all: Mapping[str, float], cores: int, wanted: int
) -> float:
    """Estimate the seconds on `wanted` cores by Amdahl's law, stage by stage.

    What the measured `cores` did not save is taken for work that no number of them can share.
    """
    total = 0.0
    for stage, measured in on_all.items():
        saved = on_one.get(stage, measured) - measured
        shared = min(max(saved / (1 - 1 / cores), 0), measured * cores)
        total += measured + shared * (1 / wanted - 1 / cores)
    return total


def tables_of_cores(results: Results) -> list[ReportTable]:
    """Return each stage on one core and on all, and the lead that follows, if that was timed."""
    cores, timed = results["machine"]["cores"], (r for r in results["runs"] if "one_core" in r)
    runs = sorted(timed, key=lambda run: "count" not in run["stages"])
    if not runs:
        return []
    rows = []
    for run in runs:
        pairs = {name: (run["one_core"].get(name, 0), own) for name, own in run["stages"].items()}
        pairs["all"] = sum(run["one_core"].values()), run["seconds"]
        rows += [
            [run["system"], name, shown(one), shown(every), shown(one / max(every, 1e-9), 2)]
            for name, (one, every) in pairs.items()
        ]
    stages = ReportTable(
        "One core and all",
        "Seconds by stage, in one run each.",
        ["System", "Stage", "One core", f"{cores} cores", "Gain"],
        rows,
    )
    seconds = {"1, measured": [sum(run["one_core"].values()) for run in runs]}
    seconds[f"{cores}, measured"] = [run["seconds"] for run in runs]
    for more in (count for count in _MORE_CORES if count > cores):
        seconds[f"{more}, an estimate"] = [
            likely_seconds(run["one_core"], run["stages"], cores, more) for run in runs
        ]
    lead = ReportTable(
        "The lead on more cores",
        f"Estimates follow Amdahl's law for each stage. From {cores} cores they are rough: cores "
        "that share a cache or a memory bus look like work that cannot be shared.",
        ["Cores", *(run["system"] for run in runs), "Times as fast"],
        [[name, *map(shown, own), shown(own[1] / own[0])] for name, own in seconds.items()],
    )
    return [stages, lead]
