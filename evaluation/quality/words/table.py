"""A table of several systems' word scores, side by side."""

from typing import Any

from evaluation.report.page import Table, shown


def words_table(results: dict[str, Any]) -> Table:
    systems = list(results["systems"].values())
    rows = [
        [
            name,
            f"{first['used']:,} of {first['total']:,}",
            *(
                f"{shown(line['score'])} ({line['coverage']:.0f}%)"
                for line in (system["sets"][name] for system in systems)
            ),
        ]
        for name, first in systems[0]["sets"].items()
    ]
    for name, first in systems[0]["sets"].items():
        for kind in sorted({"semantic", "syntactic"} & first.keys()):
            scores = (shown(system["sets"][name][kind]) for system in systems)
            rows.append([f"{name}, {kind}", "", *scores])
    for mean in ("similarity", "analogies"):
        rows.append([f"mean {mean}", "", *(shown(system[mean]) for system in systems)])
    for measure, label in (("judged", "judged"), ("look_alikes", "% look-alikes")):
        for band, first in systems[0].get("neighbours", {}).items():
            if first[measure] is not None:
                scores = (shown(system["neighbours"][band][measure]) for system in systems)
                rows.append([f"neighbours, {label}: {band} uses", f"{first['words']:,}", *scores])
    title = f"Scores on {results['common_vocabulary']:,} common words (own coverage in brackets)"
    return Table(title, "", ["Set", "Items used", *results["systems"]], rows)
