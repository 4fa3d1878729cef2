"""The page, the live view and the figures of a subgroup search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from django.utils.safestring import SafeString

from lamella_ui.analyses.compare import hamilton_rows
from lamella_ui.charts.subgroup_plots import Row, scatter, tree_plot
from lamella_ui.components.fit_browser import fit_browser
from lamella_ui.components.formatting import fixed
from lamella_ui.components.phases import Table
from lamella_ui.rendering import render

if TYPE_CHECKING:
    from lamella import Result

_MOST_LISTED = 100
_ROLES = {"simpler": "nearest simpler", "richer": "nearest richer"}


def _scatters(rows: Sequence[Row], best: int | None = None) -> dict[str, SafeString]:
    ranks = [{**row, "rank": rank} for rank, row in enumerate(sorted(rows, key=lambda one: one["rwp"]), 1)]
    return {
        "rwp-parameters": scatter(ranks, "parameters", "Structural parameters", best),
        "rwp-rank": scatter(ranks, "rank", "Rank", best),
    }


def _plots(search: Mapping[str, Any]) -> dict[str, SafeString]:
    rows, best = search["candidates"], search["recommendation"]["id"]
    return {**_scatters([one for one in rows if one["rank"]], best), "subgroup-tree": tree_plot(rows, best)}


def subgroup_context(result: Result) -> dict[str, Any]:
    search, best = result.summary["subgroup_search"], result.summary["best"]
    rows, advice, plots = search["candidates"], search["recommendation"], _plots(search)
    listed = [
        [one["name"], one["basis"], one["origin"], str(one["index"]), str(one["parameters"]), fixed(one["rwp"], 3)]
        for one in sorted((one for one in rows if one["rank"]), key=lambda one: one["rank"])[:_MOST_LISTED]
    ]
    evidence = [
        {
            **rows[one["id"]],
            "role": _ROLES.get(one["role"], one["role"]),
            "rwp": fixed(rows[one["id"]]["rwp"], 3),
            **{key: fixed(one[key], 1) for key in ("delta_bic", "cautious_delta_bic")},
        }
        for one in advice["evidence"]
    ]
    amplitudes = [[irrep, fixed(total, 3)] for irrep, total in best["amplitudes"].items()]
    return {
        "search": {
            **search,
            "best": best,
            "tree": plots.pop("subgroup-tree"),
            "plots": list(plots.values()),
            "evidence": evidence,
            "amplitudes": Table("Amplitudes by irrep", ["Irrep", "Amplitude (Å)"], amplitudes),
            "ranking": Table(
                "The closest fits", ["Candidate", "Basis", "Origin", "Index", "Parameters", "Rwp %"], listed, True
            ),
        },
        "tests": hamilton_rows(advice["hamilton"]),
        "fit_browser": fit_browser(result, rows[advice["id"]]["fit"]),
    }


def subgroups_so_far(finished: Sequence[Mapping[str, Any]]) -> str:
    """Empty until a candidate has been fitted."""
    fits = sorted((row for one in finished for row in one.get("fits", ())), key=lambda one: -one["rwp"])
    rows = list({one["id"]: one for one in fits}.values())
    if not rows:
        return ""
    total = next(one["candidates"] for one in finished if "candidates" in one)
    return render("lamella/subgroups_live.html", {"done": len(rows), "total": total, "plots": _scatters(rows).values()})


def write_subgroup_figures(result: Result, folder: Path) -> None:
    """An input is not overwritten."""
    search, taken = result.summary.get("subgroup_search"), {name.casefold() for name in result.inputs}
    for name, plot in (_plots(search) if search else {}).items():
        while f"{name}.svg" in taken:
            name += "_"
        (folder / f"{name}.svg").write_text(plot, encoding="utf-8")
