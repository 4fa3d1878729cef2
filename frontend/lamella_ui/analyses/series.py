"""A series of fits: each parameter against the variable, the steps, and some of their fits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.html import json_script

from lamella_ui.analyses.magnetic_search import law_views
from lamella_ui.charts.bokeh_figures import fit_card, trend_plot
from lamella_ui.components.formatting import duration, estimate, fixed

if TYPE_CHECKING:
    from lamella import Result

MOST_FITS, MOST_POINTS = 12, 100_000


def shown_steps(count: int, points: int) -> list[int]:
    """Evenly spread steps, as many as a page can carry. The first and the last are always among them."""
    wanted = min(count, MOST_FITS, max(2, MOST_POINTS // points))
    return [round(at) for at in np.linspace(0, count - 1, wanted)]


def _trend(name: str, entries: list[dict[str, Any]]) -> dict[str, Any]:
    columns = {key: [entry.get(key) for entry in entries] for key in ("value", "esd")}
    return {"name": name, **columns, "text": [estimate(entry) for entry in entries]}


def _trends(result: Result) -> list[dict[str, Any]]:
    """The phases' quantities come first, as they are what a series is measured for."""
    steps = result.summary["series"]["steps"]
    phases = tuple(f"{phase['name']}." for phase in result.summary["phases"])
    names = dict.fromkeys(name for step in steps for name in step["parameters"])
    trends = [
        _trend(name, [step["parameters"].get(name, {"value": None}) for step in steps])
        for name in sorted(names, key=lambda name: ("." in name and not name.startswith(phases), ".cell." not in name))
    ]
    return trends + [
        _trend(name, [{"value": round(step[key], 2)} for step in steps])
        for key, name in (("rwp", "Rwp (%)"), ("gof", "GOF"))
    ]


def series_context(result: Result) -> dict[str, Any]:
    summary = result.summary
    steps, trends = summary["series"]["steps"], _trends(result)
    rows = [
        {
            "name": step["pattern"],
            "at": f"{step['at']:.10g}",
            "converged": step["converged"],
            "agreement": {key: fixed(step[key]) for key in ("rwp", "rp", "gof")},
            "points": summary["patterns"][step["pattern"]]["points"],
        }
        for step in steps
    ]
    shown = [rows[at] for at in shown_steps(len(rows), max(len(curves.x) for curves in result.curves.values()))]
    return {
        "variable": summary["series"]["variable"],
        "converged": summary["converged"],
        "time": duration(summary["seconds"]),
        "warnings": summary["warnings"],
        "best_rwp": fixed(min(step["rwp"] for step in steps)),
        "worst_rwp": fixed(max(step["rwp"] for step in steps)),
        "worst_gof": fixed(max(step["gof"] for step in steps)),
        "steps": rows,
        "laws": law_views(summary["series"]),
        "quantities": [trend["name"] for trend in trends],
        "trend": json_script({"figure": trend_plot(), "at": [step["at"] for step in steps], "trends": trends}),
        "patterns": [{**fit_card(result, row["name"], excludable=False), "at": row["at"]} for row in shown],
    }
