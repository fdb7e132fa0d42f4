"""The tables and charts of the simulation study."""

from pathlib import Path

import numpy as np

from satweedie.tasks.reports.page import (
    Chart,
    ReportTable,
    Results,
    add_legend,
    drawing,
    grouped,
    line_style,
    shown,
    write_report,
)

_MILESTONES = (1, 10, 20, 50, 100, 130, 170)


def _outcome_table(results: Results) -> ReportTable:
    """Tabulate each method's time, final loss and error, averaged over the data sets."""
    best = _best_losses(results)
    rows = []
    for method, runs in grouped(results["runs"], "method").items():
        lasts = [run["history"][-1] for run in runs]
        gaps = [run["history"][-1]["loss"] - best[run["dataset"]] for run in runs]
        errors = ("log_mean_rmse", "log_mean_median_error", "log_mean_correlation")
        rows.append(
            [
                method,
                shown(np.mean([last["iteration"] for last in lasts]), 0),
                shown(np.mean([last["seconds"] for last in lasts])),
                shown(np.mean([last["loss"] for last in lasts])),
                shown(np.mean(gaps)),
                *(shown(np.mean([run[key] for run in runs]), 2) for key in errors),
            ]
        )
    constant = np.mean([run["constant_rmse"] for run in results["runs"]])
    header = ["Method", "Iterations", "Seconds", "Loss", "Above best"]
    return ReportTable(
        "Outcome",
        "Means over the data sets. The last three columns compare fitted and true log means; "
        f"one constant for every cell would have an RMSE of {constant:.2f}.",
        [*header, "RMSE", "Median error", "Correlation"],
        rows,
    )


def damping_table(results: Results) -> ReportTable:
    """Tabulate the damped update's loss less the plain one's, at several iterations.

    The paper finds that the damped update, slower at first, ends below the plain one.
    """
    methods = grouped(results["runs"], "method")
    last = max(len(run["history"]) for run in methods["fisher"] + methods["fisher-lr"])
    rows = []
    for iteration in [*(n for n in _MILESTONES if n < last), last]:
        plain, damped = (
            np.array([run["history"][:iteration][-1]["loss"] for run in methods[name]])
            for name in ("fisher", "fisher-lr")
        )
        gaps = damped - plain
        sizes = (f"{gap:+,.2f}" for gap in (gaps.mean(), gaps.min(), gaps.max()))
        rows.append([str(iteration), *sizes, f"{np.count_nonzero(gaps < 0)} of {len(gaps)}"])
    return ReportTable(
        "The damped update against the plain one",
        "The loss of fisher-lr less that of fisher, over the data sets. "
        "A fit that has stopped keeps its last loss.",
        ["Iteration", "Mean", "Least", "Most", "Damped is lower"],
        rows,
    )


def write_simulation_report(folder: Path, results: Results) -> list[ReportTable]:
    settings = results["settings"]
    summary = (
        f"Symmetric data sets: {settings['datasets']}, of {settings['words']} words in "
        f"{settings['dim']} dimensions. Every method has the true p and phi, the same start "
        "and one core."
    )
    parts: list[ReportTable | Chart] = [
        _outcome_table(results),
        damping_table(results),
        _loss_chart(results),
        _score_chart(results),
    ]
    return write_report(folder, "Simulation: four ways to fit one model", summary, parts, results)


def _best_losses(results: Results) -> dict[int, float]:
    """Return the lowest loss that any method reached on each data set."""
    return {
        dataset: min(point["loss"] for run in runs for point in run["history"])
        for dataset, runs in grouped(results["runs"], "dataset").items()
    }


def _loss_chart(results: Results) -> Chart:
    chart = Chart("Loss", "How far the loss is above the lowest found on its data set, plus 1.")
    best, methods = _best_losses(results), grouped(results["runs"], "method")
    with drawing(chart, 2) as panels:
        for axes, clock in zip(panels, ("iteration", "seconds"), strict=True):
            for number, runs in enumerate(methods.values()):
                for run in runs:
                    gaps = [point["loss"] - best[run["dataset"]] + 1 for point in run["history"]]
                    axes.plot(
                        [point[clock] for point in run["history"]], gaps, **line_style(number)
                    )
            axes.set(xlabel=clock.capitalize(), ylabel="Loss above best, plus 1", yscale="log")
        panels[1].set_xscale("log")
        add_legend(panels[0], list(methods))
    return chart


def _score_chart(results: Results) -> Chart:
    chart = Chart("Score norms", "The paper's three updates record these after each iteration.")
    methods = grouped((r for r in results["runs"] if "row_score_norm" in r["history"][0]), "method")
    with drawing(chart, 2) as panels:
        for axes, side in zip(panels, ("row", "column"), strict=True):
            for number, runs in enumerate(methods.values()):
                for run in runs:
                    norms = [point[f"{side}_score_norm"] for point in run["history"]]
                    axes.plot(range(1, len(norms) + 1), norms, **line_style(number))
            axes.set(xlabel="Iteration", ylabel=f"Norm of the {side} score", yscale="log")
        add_legend(panels[0], list(methods))
    return chart
