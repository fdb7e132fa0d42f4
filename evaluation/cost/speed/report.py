"""The tables and the chart of the speed benchmark."""

from pathlib import Path

from evaluation.cost.speed.cores import tables_of_cores
from satweedie.tasks.reports.page import (
    Chart,
    ReportTable,
    Results,
    add_legend,
    drawing,
    line_style,
    shown,
    write_report,
)
from satweedie.toolkit import write_text

_DOT = {"marker": "o", "markersize": 9, "linestyle": "none"}


def _tables(results: Results) -> list[ReportTable]:
    runs = results["runs"]
    stages = list(dict.fromkeys(stage for run in runs for stage in run["stages"]))
    overall = ReportTable(
        "Time, memory and quality",
        f"Raw text to saved vectors, in one run each. Quality is on the "
        f"{results['common_vocabulary']:,} tokens that all systems hold.",
        [
            "System",
            "Seconds",
            f"Times {runs[0]['system']}",
            "CPU seconds",
            "Peak MiB",
            "Similarity",
            "Analogies",
        ],
        [
            [
                run["system"],
                *map(shown, (run["seconds"], run["seconds"] / runs[0]["seconds"])),
                shown(run["cpu_seconds"]),
                shown(run["peak_mb"], 0),
                *map(shown, (run["similarity"], run["analogies"])),
            ]
            for run in runs
        ],
    )
    by_stage = ReportTable(
        "Seconds by stage",
        "Other is start-up and saving. gensim has no separate stage of counting.",
        ["System", *stages],
        [[run["system"], *(shown(run["stages"].get(stage)) for stage in stages)] for run in runs],
    )
    sweeps = ReportTable(
        "How near one sweep comes to the processor's peak speed",
        "A sweep updates every row and column once. The first one's time is set beside what its "
        "matrix products alone would take, at this processor's peak speed in float32.",
        ["System", "Sweep seconds", "Product seconds", "Ratio"],
        [
            [run["system"], *(shown(value, 2) for value in (whole, bare, whole / bare))]
            for run in runs
            if "sweep" in run
            for whole, bare in [(run["sweep"]["seconds"], run["sweep"]["product_seconds"])]
        ],
    )
    return [table for table in (overall, by_stage, *tables_of_cores(results), sweeps) if table.rows]


def write_speed_report(folder: Path, results: Results) -> list[ReportTable]:
    runs = results["runs"]
    chart = Chart("Quality against time", "Higher and further left is better.")
    with drawing(chart, 2, height=4.2) as panels:
        for axes, measure in zip(panels, ("similarity", "analogies"), strict=True):
            for number, run in enumerate(runs):
                if run[measure] is not None:
                    axes.plot(run["seconds"], run[measure], **line_style(number) | _DOT)
            axes.margins(0.08)
            axes.set(xlabel="Seconds from raw text", ylabel=measure.capitalize(), xlim=(0, None))
        add_legend(panels[0], [run["system"] for run in runs], **_DOT)
    machine, settings = results["machine"], results["settings"]
    summary = (
        f"{settings['dim']} dimensions, peers on {settings['units']}, on {machine['cores']} "
        f"{machine['processor']} cores {'with' if machine['bfloat16'] else 'without'} bfloat16."
    )
    write_text(folder / "chart.svg", chart.svg)
    overall, *details = _tables(results)
    return write_report(
        folder, "Speed and quality of word vectors", summary, [overall, chart, *details], results
    )
