"""The result of a surface: its grid, its minimum with a confidence region, and where the descents ended."""

from collections import Counter
from typing import Any

import numpy as np
import scipy.special

from lamella.analyses.surface.landscape import Landscape
from lamella.formats.csv_writer import csv_text
from lamella.results.fit_browser import FITS_FILE, fits_text
from lamella.results.old_outcome import Outcome, result_of
from lamella.results.result import Result

LEVEL = 0.95
_NEAR = 0.02
"""A descent has reached the minimum if it ends within this share of each axis, or in the confidence region."""


def _confidence(landscape: Landscape, last: Outcome) -> dict[str, Any]:
    """The region where χ² exceeds its minimum by less than GOF² times the quantile for that many axes."""
    summary, quantile = last["summary"], float(scipy.special.chdtri(len(landscape.names), 1 - LEVEL))
    known = all(summary["parameters"][name]["esd"] for name in landscape.names)
    return {
        "level": LEVEL,
        "quantile": quantile,
        "rwp": landscape.rwp(last["chi_squared"] + quantile * summary["gof"] ** 2),
        "covariance": last["covariance"] if known else None,
    }


def _warnings(landscape: Landscape, points: list[Outcome], descents: list[Outcome], best: np.ndarray) -> list[str]:
    found, close = [], 1e-6 * np.ptp(landscape.box, axis=0)
    edges = ((np.abs(landscape.box - best) < close) & (landscape.box != landscape.limits)).any(axis=0)
    for name in (name for name, edge in zip(landscape.names, edges, strict=True) if edge):
        found.append(f"The minimum lies at the edge of the grid in {name}, so a lower one may lie beyond; widen it.")
    if landscape.free.registry.restraints:
        found.append("The Rwp on the surface includes the restraints, and so is higher than that of the fit.")
    if unsettled := sum(one.get("converged") is False for one in points):
        found.append(f"The fit did not converge at {unsettled} of the points, so their Rwp may be too high.")
    for kind, outcomes in (("points", points), ("starts", descents)):
        for error, count in Counter(one["error"] for one in outcomes if "error" in one).most_common(3):
            found.append(f"There is no fit at {count} of the {kind}: {error}")
    return found


def _caption(landscape: Landscape, point: Outcome) -> str:
    place = ", ".join(f"{name} = {at:.6g}" for name, at in zip(landscape.names, point["at"], strict=True))
    return f"{place}: Rwp {landscape.rwp(point['chi_squared']):.3f} %"


def _table(landscape: Landscape, points: list[Outcome], rwp: list[float | None]) -> str:
    others = next((list(one["state"]) for one in points if "state" in one), [])
    rows = [
        [*at, misfit, one.get("chi_squared"), *(one.get("state", {}).get(name) for name in others)]
        for at, misfit, one in zip(landscape.grid.tolist(), rwp, points, strict=True)
    ]
    return csv_text([[*landscape.names, "rwp", "chi_squared", *others], *rows])


def surface_result(landscape: Landscape, points: list[Outcome], descents: list[Outcome], last: Outcome) -> Result:
    names, summary, confidence = landscape.names, last["summary"], _confidence(landscape, last)
    best = np.array([summary["parameters"][name]["value"] for name in names])
    rwp = [landscape.rwp(one["chi_squared"]) if "state" in one else None for one in points]
    paths = [
        {
            "path": one["glimpse"]["path"],
            "rwp": (misfit := landscape.rwp(one["chi_squared"])),
            "reached_best": misfit <= confidence["rwp"]
            or bool((np.abs(best - one["at"]) <= _NEAR * np.ptp(landscape.box, axis=0)).all()),
        }
        for one in descents
        if "state" in one
    ]
    surface = {
        "axes": dict(zip(names, landscape.ticks, strict=True)),
        "limits": dict(zip(names, np.clip(landscape.limits.T, -1e300, 1e300).tolist(), strict=True)),
        "rwp": rwp,
        "lowest": min(((misfit, at) for at, misfit in enumerate(rwp) if misfit is not None), default=(0, None))[1],
        "confidence": confidence,
        "optimiser": landscape.section.optimiser,
        "descents": paths,
    }
    summary = {
        **summary,
        "analysis": "surface",
        "best": dict(zip(names, best.tolist(), strict=True)),
        "surface": surface,
        "warnings": [*_warnings(landscape, points, descents, best), *summary["warnings"]],
    }
    fits = [(_caption(landscape, one), one["curves"]) if "curves" in one else None for one in points]
    tables = {"surface.csv": _table(landscape, points, rwp), FITS_FILE: fits_text(landscape.free, fits)}
    return result_of(landscape.model, {**last, "summary": summary}, tables)
