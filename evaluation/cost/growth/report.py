"""The tables and the chart of how training grows."""

from pathlib import Path

from evaluation.cost.growth.recovery import BANDS, CHANCE
from satweedie.tasks.reports.page import (
    Chart,
    ReportTable,
    Results,
    drawing,
    line_style,
    shown,
    write_report,
)
from satweedie.toolkit import write_text

# From so many words on, sound vectors find nearly all that was planted in the frequent ones.
_WORDS_TO_JUDGE, _LEAST_RECOVERED = 100_000_000, 90
_MEASURES = {
    "Minutes": lambda run: run["seconds"] / 60,
    "Disk at its fullest, GB": lambda run: run["peak_bytes"] / 1e9,
    "Memory, GB": lambda run: run["peak_mb"] * 2**20 / 1e9,
}


def failures(results: Results) -> list[str]:
    """Return a warning for each large run that recovered too few topics or kinds."""
    return [
        f"On {run['words']:,} words, the vectors tell the {name} of only {share:.1f}% of the "
        f"frequent words, where {_LEAST_RECOVERED}% is expected"
        for run in results["runs"]
        for name, share in run["recovered"].get("frequent", dict.fromkeys(CHANCE, 0)).items()
        if run["words"] >= _WORDS_TO_JUDGE and share < _LEAST_RECOVERED
    ]


def growth_tables(results: Results) -> list[ReportTable]:
    runs, cbow = results["runs"], results.get("cbow")

    def scaled_cbow(run: Results) -> float | None:
        return cbow["seconds"] / 60 * run["words"] / cbow["words"] if cbow else None

    costs = ReportTable(
        "Training on made-up text",
        "Generating the text is not included. CBOW's time is scaled from the smallest text.",
        ["Words", *_MEASURES, "Times killed", "Seconds to load", "CBOW's minutes", "Release"],
        [
            [
                f"{run['words']:,}",
                *(shown(of(run)) for of in _MEASURES.values()),
                *(str(run["kills"]), shown(run["load_seconds"], 2), shown(scaled_cbow(run))),
                run["made_by"],
            ]
            for run in runs
        ],
    )
    counted = ("words", "distinct_words", "nonzeros", "bytes", "vectors")
    sizes = ReportTable(
        "What was counted",
        "",
        ["Words", "Distinct", "Nonzeros", "Bytes of counts", "Words with a vector"],
        [[f"{run[key]:,}" for key in counted] for run in runs],
    )
    scored = [("satweedie", run) for run in runs] + [("CBOW", cbow)] * bool(cbow)
    found = ReportTable(
        "Words whose vectors tell their topic, and their kind, in percent",
        f"Chance is {CHANCE['topic']:.1f} and {CHANCE['kind']:.1f}.",
        ["System", "Words", *(band.capitalize() for band in BANDS)],
        [
            [name, f"{run['words']:,}", *(_shares(run["recovered"].get(band)) for band in BANDS)]
            for name, run in scored
        ],
    )
    return [costs, sizes, found]


def _shares(band: dict[str, float] | None) -> str:
    return ", ".join(map(shown, band.values())) if band else shown(None)


def write_growth_report(folder: Path, results: Results) -> None:
    runs, machine = results["runs"], results["machine"]
    chart = Chart("Growth", "The dotted line grows in proportion to the text.")
    words = [run["words"] for run in runs]
    with drawing(chart, len(_MEASURES), height=3.2) as panels:
        for axes, (label, of) in zip(panels, _MEASURES.items(), strict=True):
            axes.loglog(words, list(map(of, runs)), marker="o", **line_style(0))
            axes.loglog(words, [of(runs[0]) * w / words[0] for w in words], ":", color="grey")
            axes.set(xlabel="Words of synthetic text", ylabel=label)
            axes.yaxis.set_major_formatter("{x:g}")
    write_text(folder / "chart.svg", chart.svg)
    summary = (
        f"{results['settings']['dim']} dimensions, on {machine['cores']} cores "
        f"{'with' if machine['bfloat16'] else 'without'} bfloat16."
    )
    costs, *details = growth_tables(results)
    write_report(folder, "How training grows", summary, [costs, chart, *details], results)
