"""The command that repeats the paper's simulation."""

from pathlib import Path
from typing import Any

from evaluation.cli.shared import Out, run_and_show
from evaluation.paper.simulation.settings import SimulationSettings
from satweedie.terminal import (
    Config,
    Overwrite,
    with_settings,
)


@with_settings(SimulationSettings)
def simulation(
    out: Out = Path("simulation"),
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Run the paper's simulation: its three updates and the fast solver, on known means."""
    from evaluation.paper.simulation.study import run_study

    run_and_show(run_study, out, overwrite, SimulationSettings.load(config, **options))
