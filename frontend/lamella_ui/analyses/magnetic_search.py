"""A magnetic search, and the moments of a series against temperature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamella.analyses.series.order_parameter import moment_at
from lamella_ui.charts.fit import CALCULATED, DIFFERENCE
from lamella_ui.charts.sketch import Stroke, bars, sketch
from lamella_ui.components.formatting import estimate, fixed
from lamella_ui.components.phases import Table
from lamella_ui.rendering import render

Entries = Mapping[str, Any]

_LAW = {"saturation": "µ₀ (µB)", "critical_temperature": "Tc", "exponent": "β"}


def _k(k: Sequence[float]) -> str:
    return "(" + ", ".join(f"{one:.4g}" for one in k) + ")"


def _chart(ranking: Entries, nuclear: float) -> dict[str, Any]:
    rows = [("+".join(one["irreps"]), one["rwp"]) for one in ranking["irreps"]]
    return {"k": _k(ranking["k"]), "plot": bars("Rwp of each irrep", [*rows, ("No moments", nuclear)], "{:.2f} %")}


def irreps_so_far(finished: Sequence[Entries]) -> str:
    charts = [_chart(one, one["nuclear_rwp"]) for one in finished if "irreps" in one]
    return render("lamella/results/magnetic_irreps.html", {"charts": charts}) if charts else ""


def verdict(summary: Entries) -> str:
    best = summary["best"]
    if not best["ordered"]:
        return "No magnetic order was found."
    moments = ", ".join(f"{name} {value:.2f} µB" for name, value in best["moments"].items())
    irreps = "+".join(best["irreps"])
    return f"BNS {best['bns']} from {irreps} {best['direction']} at k = {_k(best['k'])}: {moments}."


def magnetic_context(summary: Entries) -> dict[str, Any]:
    search = summary["magnetic_search"]
    rows = [
        ["+".join(one["irreps"]), _k(one["k"]), one["direction"], str(one["bns"]), str(one["modes"]), fixed(one["rwp"])]
        for one in search["candidates"]
    ]
    return {
        "verdict": verdict(summary),
        "charts": [_chart(one, search["nuclear_rwp"]) for one in search["rankings"]],
        "candidates": Table("Candidates", ["Irreps", "k", "Direction", "BNS", "Parameters", "Rwp %"], rows),
    }


def law_facts(law: Entries) -> list[tuple[str, str]]:
    return [*((label, estimate(law[key])) for key, label in _LAW.items()), ("GOF", fixed(law["gof"]))]


def law_views(series: Entries) -> list[dict[str, Any]]:
    views = []
    for name, law in series.get("power_laws", {}).items():
        points = [(one["at"], one["parameters"][name]["value"]) for one in series["steps"] if name in one["parameters"]]
        (t, moments), numbers = np.array(points).T, [law[key]["value"] for key in _LAW]
        smooth = np.linspace(0, min(max(t.max(), numbers[1]), 2 * t.max()), 600)
        strokes = [
            Stroke("µ₀·(1 − T/Tc)^β", smooth, moment_at(smooth, *numbers), CALCULATED),
            Stroke("Moment (µB)", t, moments, DIFFERENCE, "dots"),
        ]
        views.append({"name": name, "facts": law_facts(law), "plot": sketch(name, series["variable"], strokes)})
    return views
