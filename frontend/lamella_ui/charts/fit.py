"""What is drawn of one pattern's fit, apart from how it is drawn."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from lamella import Curves, Result

Array = NDArray[np.float64]

AXIS_LABELS = {
    "two_theta": "2θ (°)",
    "tof": "Time of flight (µs)",
    "q": "Q (Å⁻¹)",
    "d": "d (Å)",
    "r": "r (Å)",
    "energy": "Energy (keV)",
}

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
OBSERVED, CALCULATED, DIFFERENCE, BACKGROUND = "#7b8896", "#d55e00", "#0072b2", "#33404d"
PHASE_COLOURS = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#0072b2", "#7a6a00")


@dataclass(frozen=True)
class Trace:
    """A curve of the upper panel. `key` names both its column and its renderer."""

    key: str
    label: str
    colour: str
    style: str = "solid"
    visible: bool = True


@dataclass(frozen=True)
class Ticks:
    """The reflections of one phase, with their positions on the pattern's own axis."""

    phase: str
    colour: str
    position: list[float]
    d: list[float]
    hkl: list[str]


def traces_of(curves: Curves) -> tuple[Trace, ...]:
    """In the order of the legend. A lone phase starts hidden, as it would only shadow the calculated curve."""
    return (
        Trace("observed", "Observed", OBSERVED, "points"),
        Trace("calculated", "Calculated", CALCULATED),
        Trace("background", "Background", BACKGROUND, "dashed"),
        *(
            Trace(f"phase{index}", name, _phase_colour(index), visible=len(curves.phases) > 1)
            for index, name in enumerate(curves.phases)
        ),
    )


def drawing_order(traces: tuple[Trace, ...]) -> list[Trace]:
    return sorted(traces, key=lambda trace: trace.key == "calculated")


def columns_of(curves: Curves) -> dict[str, Array]:
    """Each trace's values and the difference. The model has none where it was not fitted."""
    modelled = {
        "calculated": curves.calculated,
        "background": curves.background,
        "difference": curves.observed - curves.calculated,
        **{f"phase{index}": values for index, values in enumerate(curves.phases.values())},
    }
    return {"observed": curves.observed, **{key: np.where(curves.fitted, y, np.nan) for key, y in modelled.items()}}


def cumulative_chi_squared(curves: Curves) -> Array:
    """The running sum of ((observed − calculated) / esd)² over the fitted points."""
    esd = np.where(curves.fitted & (curves.esd > 0), curves.esd, np.inf)
    return np.nancumsum(((curves.observed - curves.calculated) / esd) ** 2)


def excluded_spans(x: Array, fitted: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The first and last x of each stretch of points that were left out of the fit."""
    edges = np.flatnonzero(np.diff(np.concatenate([[True], fitted, [True]])))
    return [(float(x[start]), float(x[stop - 1])) for start, stop in edges.reshape(-1, 2)]


def ticks_of(result: Result, pattern: str) -> list[Ticks]:
    """A row for each phase that has Bragg reflections in the pattern."""
    name = result.summary["patterns"][pattern].get("reflections")
    if not name:
        return []
    rows = list(csv.DictReader(io.StringIO(result.extras[name].decode(), newline="")))
    ticks = []
    for index, phase in enumerate(result.curves[pattern].phases):
        # The table puts an apostrophe before a name that a spreadsheet would take for a formula.
        if own := [row for row in rows if row["phase"] in (phase, f"'{phase}")]:
            position, d = ([float(row[key]) for row in own] for key in ("position", "d"))
            hkl = [" ".join(row[key] for key in "hkl") for row in own]
            ticks.append(Ticks(phase, _phase_colour(index), position, d, hkl))
    return ticks


def q_of(curves: Curves, entry: Mapping[str, Any], ticks: list[Ticks]) -> Array | None:
    """Q = 2π/d in Å⁻¹ at each point, or None if the pattern's summary `entry` does not determine it.

    Angles are converted with the first wavelength, and are not corrected for zero or displacement.
    """
    x = curves.x
    with np.errstate(all="ignore"):
        if curves.axis in ("q", "d"):
            q = x if curves.axis == "q" else 2 * np.pi / x
        elif curves.axis == "two_theta" and entry.get("wavelengths"):
            q = 4 * np.pi * np.sin(np.radians(x / 2)) / entry["wavelengths"][0][0]
        elif curves.axis == "tof" and "difc" in entry:
            q = 2 * np.pi / _flight_d(x, entry)
        elif curves.axis == "energy" and ticks:
            q = 2 * np.pi * x / np.median(np.multiply(ticks[0].position, ticks[0].d))
        else:
            return None
        steps = np.diff(q)
    return q if (np.isfinite(q) & (q > 0)).all() and ((steps >= 0).all() or (steps <= 0).all()) else None


def _flight_d(time: Array, entry: Mapping[str, Any]) -> Array:
    """Solves time = zero + difc·d + difa·d² + difb/d by Newton's method."""
    zero, difc, difa, difb = (entry.get(key, 0.0) for key in ("zero", "difc", "difa", "difb"))
    d: Array = (time - zero) / difc
    for _ in range(6):
        d = d - (zero + difc * d + difa * d**2 + difb / d - time) / (difc + 2 * difa * d - difb / d**2)
    return d


def _phase_colour(index: int) -> str:
    return PHASE_COLOURS[index % len(PHASE_COLOURS)]
