"""What the reports on classifying and on searching share: intervals, tables and a chart."""

from collections.abc import Mapping, Sequence

import numpy as np

from satweedie.tasks.reports.page import (
    Chart,
    ReportTable,
    Results,
    drawing,
    line_style,
    literal,
    shown,
)

_SHOWN_CHARACTERS = 300


def with_margin(scores: np.ndarray) -> Results:
    """Return the mean of (draws, items), and the half-width of its 95% interval.

    Both the test items and the draws of labelled texts count as chance.
    """
    means = (scores.mean(axis) for axis in (0, 1))
    variance = sum(own.var(ddof=1) / len(own) for own in means if len(own) > 1)
    return {"mean": float(scores.mean()), "margin": float(1.96 * np.sqrt(variance))}


def compared(scores: Mapping[str, np.ndarray], baselines: Sequence[str]) -> Results:
    """Return each system's score, and its paired lead over the best of the baselines."""
    best = max(baselines, key=lambda name: scores[name].mean())
    ranked = sorted(scores, key=lambda name: -scores[name].mean())
    systems = {
        name: with_margin(scores[name]) | {"lead": with_margin(scores[name] - scores[best])}
        for name in ranked
    }
    return {"baseline": best, "systems": systems}


def best_besides(comparison: Results, baselines: Sequence[str]) -> str:
    return next(name for name in comparison["systems"] if name not in baselines)


def scores_table(title: str, note: str, measure: str, comparison: Results) -> ReportTable:
    rows = [
        [name, f"{own['mean']:.1f} ± {own['margin']:.1f}", *_lead(own["lead"], name, comparison)]
        for name, own in comparison["systems"].items()
    ]
    note += " Intervals are of 95%. A lead is paired, so it is surer than the two scores are."
    return ReportTable(
        title, note, ["System", measure, f"Lead over {comparison['baseline']}", ""], rows
    )


def _lead(lead: Results, name: str, comparison: Results) -> list[str]:
    if name == comparison["baseline"]:
        return ["", ""]
    verdict = "better" if lead["mean"] > 0 else "worse"
    is_sure = abs(lead["mean"]) > lead["margin"]
    return [f"{lead['mean']:+.1f} ± {lead['margin']:.1f}", verdict if is_sure else "may be chance"]


def leads_chart(comparisons: Mapping[str, Results]) -> Chart:
    chart = Chart("Lead over the best baseline", "In points, with the 95% interval.")
    names = list(next(iter(comparisons.values()))["systems"])
    with drawing(chart, len(comparisons), height=1.2 + 0.3 * len(names)) as panels:
        for axes, (title, own) in zip(np.ravel(panels), comparisons.items(), strict=True):
            for number, name in enumerate(names):
                lead, colour = own["systems"][name]["lead"], line_style(number)["color"]
                axes.errorbar(lead["mean"], number, xerr=lead["margin"], fmt="o", color=colour)
            axes.axvline(0, color="#888888", linewidth=1)
            axes.set_yticks(range(len(names)), map(literal, names))
            axes.set(xlabel=literal(f"{title}, over {own['baseline']}"))
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.label_outer()
    return chart


def times_table(times: Mapping[str, Mapping[str, float]]) -> ReportTable:
    return ReportTable(
        "Speed",
        "Fitting without labels, and then encoding all the texts once.",
        ["System", "Seconds to fit", "Texts a second"],
        [[n, shown(t["fit_seconds"]), shown(t["texts_a_second"], 0)] for n, t in times.items()],
    )


def shortened(text: str) -> str:
    text = " ".join(text.split()).encode(errors="replace").decode()
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."
