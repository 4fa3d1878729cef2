"""A surface of Rwp on its result page, on the progress page, and as figure files."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lamella_ui.charts.contour_map import Grid, surface_plots
from lamella_ui.components.fit_browser import fit_browser
from lamella_ui.components.formatting import estimate, fixed
from lamella_ui.components.phases import Table
from lamella_ui.rendering import render

if TYPE_CHECKING:
    from lamella import Result


def _grid(summary: Mapping[str, Any]) -> Grid:
    surface = summary["surface"]
    paths = [one["path"] for one in surface["descents"]]
    return Grid(surface["axes"], surface["rwp"], paths, list(summary["best"].values()), surface["confidence"])


def _minimum(summary: Mapping[str, Any]) -> list[dict[str, str]]:
    surface, rows = summary["surface"], []
    for name, (low, high) in surface["limits"].items():
        entry, extent = summary["parameters"][name], "Undetermined"
        if entry["esd"]:
            reach = entry["esd"] * math.sqrt(surface["confidence"]["quantile"])
            ends = max(entry["value"] - reach, low), min(entry["value"] + reach, high)
            extent = " to ".join(fixed(end, max(1 - math.floor(math.log10(reach)), 0)) for end in ends)
        rows.append({"name": name, "value": estimate(entry), "extent": extent})
    return rows


def surface_context(result: Result) -> dict[str, Any]:
    summary, surface = result.summary, result.summary["surface"]
    ends = [
        [str(number), *(f"{at:.4g}" for at in one["path"][-1]), fixed(one["rwp"], 3)]
        for number, one in enumerate(surface["descents"], 1)
    ]
    return {
        "surface": {
            "plots": surface_plots(replace(_grid(summary), clickable=True)),
            "minimum": _minimum(summary),
            "level": f"{100 * surface['confidence']['level']:g}",
            "threshold": fixed(surface["confidence"]["rwp"], 4),
            "rwp": fixed(summary["rwp"], 4),
            "blank": surface["rwp"].count(None),
            "optimiser": surface["optimiser"],
            "reached": sum(one["reached_best"] for one in surface["descents"]),
            "ends": Table("Where they ended", ["Start", *surface["axes"], "Rwp %"], ends),
        },
        "fit_browser": fit_browser(result, surface["lowest"]),
    }


def surface_so_far(finished: Sequence[Mapping[str, Any]]) -> str:
    """Empty until the first fit has ended."""
    axes = next((dict(one["axes"]) for one in finished if "axes" in one), None)
    if axes is None:
        return ""
    found = {one["point"]: one["rwp"] for one in finished if "point" in one}
    rwp = [found.get(index) for index in range(math.prod(map(len, axes.values())))]
    plots = surface_plots(Grid(axes, rwp, [one["path"] for one in finished if "path" in one]))
    return render("lamella/surface_live.html", {"plots": plots, "done": len(found), "points": len(rwp)})


def write_surface_figures(result: Result, folder: Path) -> None:
    """surface.svg, then surface-2.svg and so on for further pairs of axes. An input is not overwritten."""
    taken = {name.casefold() for name in result.inputs}
    for number, plot in enumerate(surface_plots(_grid(result.summary)) if "surface" in result.summary else (), 1):
        name = "surface" if number == 1 else f"surface-{number}"
        while f"{name}.svg" in taken:
            name += "_"
        (folder / f"{name}.svg").write_text(plot, encoding="utf-8")
