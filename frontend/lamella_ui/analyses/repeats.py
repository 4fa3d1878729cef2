"""What generated stacks really hold, and how a fit scatters over their seeds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lamella_ui.charts.fit import CALCULATED, DIFFERENCE
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.formatting import MISSING, with_esd
from lamella_ui.components.phases import Table

Entries = Mapping[str, Any]
MOST_HISTOGRAMS = 6


def _short(value: float | None, digits: int = 2) -> str:
    return MISSING if value is None else f"{value:.{digits}g}"


def mean_and_scatter(entry: Entries) -> str:
    return (
        with_esd(entry["mean"], entry["sd"])
        if (entry["sd"] or 0) > 1e-12 * abs(entry["mean"])
        else f"{entry['mean']:.6g}"
    )


def with_generated(view: dict[str, Any], phase: Entries) -> dict[str, Any]:
    """A phase's view, with a table of its generated rates if it is an ensemble."""
    if "generated" not in phase:
        return view
    found = phase["generated"]
    entries = [*found["parameters"].items(), ("Faults per layer", found["fault_rate"]), *found["transitions"].items()]
    rows = [
        [name, _short(one["asked"], 5), _short(one["generated"], 5), str(one.get("count", ""))] for name, one in entries
    ]
    title = f"Rates in the {found['structures']} stacks of {found['layers']} layers"
    return {**view, "tables": [*view["tables"], Table(title, ["Rate", "Asked", "Generated", "Count"], rows)]}


def _histogram(label: str, values: list[float], asked: float | None = None) -> str:
    counts, edges = np.histogram(values, int(np.clip(2 * np.sqrt(len(values)), 4, 40)))
    strokes = [Stroke("Repeats", edges.repeat(2), np.pad(counts.repeat(2), 1), DIFFERENCE)]
    if asked is not None:
        strokes.append(Stroke("Asked", np.full(2, asked), np.array([0, counts.max()]), CALCULATED, "dashed"))
    return sketch(f"Histogram of {label}", label, strokes, height=130)


def repeats_context(summary: Entries) -> dict[str, Any]:
    repeats = summary["repeats"]
    fits = repeats["fits"]
    samples: list[tuple[str, list[float], float | None]] = [("Rwp (%)", [fit["rwp"] for fit in fits], None)]
    samples += [
        (f"Generated {name}", [fit["generated"][name]["generated"] for fit in fits], entry["asked"])
        for name, entry in repeats["generated"].items()
    ]
    generated = [
        [name, _short(one["asked"], 5), _short(one["mean"], 5), _short(one["sd"])]
        for name, one in repeats["generated"].items()
    ]
    parameters = [
        [name, mean_and_scatter(one), _short(one["sd"]), _short(one["esd"]), str(one["fits"])]
        for name, one in repeats["parameters"].items()
    ]
    return {
        "repeats": {
            "count": len(fits),
            "rwp": mean_and_scatter(repeats["rwp"]),
            "best": summary["best"],
            "histograms": [_histogram(*one) for one in samples if np.ptp(one[1]) > 1e-8][:MOST_HISTOGRAMS],
            "tables": [
                Table("Generated rates", ["Rate", "Asked", "Mean", "Scatter"], generated),
                Table("Refined parameters", ["Parameter", "Mean", "Scatter", "Mean esd", "Fits"], parameters),
            ],
        }
    }
