"""What is drawn of one pattern's fit, apart from how it is drawn."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lamella.fit.curves import Curves
from lamella.instrument.description import InstrumentDescription
from lamella.results.result import Result
from lamella_ui.charts import palette

_NEWTON_STEPS = 6
"""A judgement: difa and difb are small corrections, so the first guess is close, and each step doubles its digits."""


@dataclass(frozen=True)
class FitTrace:
    """A curve of the upper panel. plot.js reads these fields. `key` names both its column and its renderer."""

    key: str
    label: str
    colour: str
    style: Literal["solid", "dashed", "points"] = "solid"
    visible: bool = True


@dataclass(frozen=True)
class ReflectionRow:
    """The reflections of one phase, with their positions on the pattern's own axis. plot.js reads these fields."""

    phase: str
    colour: str
    position: list[float]
    d: list[float]
    hkl: list[str]


def traces_of(curves: Curves) -> list[FitTrace]:
    """In the order of the legend. A lone phase starts hidden, as it would only shadow the calculated curve."""
    traces = [
        FitTrace("observed", "Observed", palette.OBSERVED, "points"),
        FitTrace("calculated", "Calculated", palette.CALCULATED),
        FitTrace("background", "Background", palette.BACKGROUND, "dashed"),
    ]
    for index, name in enumerate(curves.phases):
        traces.append(FitTrace(f"phase{index}", name, palette.phase_colour(index), visible=len(curves.phases) > 1))
    return traces


def drawing_order(traces: Sequence[FitTrace]) -> list[FitTrace]:
    """The calculated curve lies on top."""
    return sorted(traces, key=lambda trace: trace.key == "calculated")


def columns_of(curves: Curves) -> dict[str, np.ndarray]:
    """Each trace's values and the difference. Those of the model are NaN where it was not fitted."""
    modelled = {
        "calculated": curves.calculated,
        "background": curves.background,
        "difference": curves.observed - curves.calculated,
    }
    for index, values in enumerate(curves.phases.values()):
        modelled[f"phase{index}"] = values
    fitted_only = {key: np.where(curves.fitted, values, np.nan) for key, values in modelled.items()}
    return {"observed": curves.observed, **fitted_only}


def cumulative_chi_squared(curves: Curves) -> np.ndarray:
    """The running sum of ((observed − calculated) / esd)² over the fitted points."""
    esd = np.where(curves.fitted & (curves.esd > 0), curves.esd, np.inf)
    return np.nancumsum(((curves.observed - curves.calculated) / esd) ** 2)


def excluded_spans(x: np.ndarray, fitted: np.ndarray) -> list[tuple[float, float]]:
    """The first and last x of each stretch of points that were left out of the fit."""
    edges = np.flatnonzero(np.diff(np.concatenate([[True], fitted, [True]])))
    return [(float(x[start]), float(x[stop - 1])) for start, stop in edges.reshape(-1, 2)]


def reflection_rows(result: Result, pattern: str, file: str | None) -> list[ReflectionRow]:
    """A row for each phase that has Bragg reflections in the pattern. `file` names the table that lists them."""
    if not file:
        return []
    table = list(csv.DictReader(io.StringIO(result.extras[file].decode(), newline="")))
    rows = []
    for index, phase in enumerate(result.curves[pattern].phases):
        # The table puts an apostrophe before a name that a spreadsheet would take for a formula.
        reflections = [reflection for reflection in table if reflection["phase"] in (phase, f"'{phase}")]
        if reflections:
            row = ReflectionRow(
                phase=phase,
                colour=palette.phase_colour(index),
                position=[float(reflection["position"]) for reflection in reflections],
                d=[float(reflection["d"]) for reflection in reflections],
                hkl=["{h} {k} {l}".format_map(reflection) for reflection in reflections],
            )
            rows.append(row)
    return rows


def q_of(curves: Curves, instrument: InstrumentDescription | None, rows: Sequence[ReflectionRow]) -> np.ndarray | None:
    """Q = 2π/d in Å⁻¹ at each point, or None if the instrument does not give a Q that can serve as an axis.

    Angles are converted with the first wavelength, and are not corrected for zero or displacement.
    """
    with np.errstate(all="ignore"):
        q = _unchecked_q(curves, instrument, rows)
    if q is None or not (np.isfinite(q) & (q > 0)).all():
        return None
    steps = np.diff(q)
    is_monotonic = (steps >= 0).all() or (steps <= 0).all()
    return q if is_monotonic else None


def _unchecked_q(
    curves: Curves, instrument: InstrumentDescription | None, rows: Sequence[ReflectionRow]
) -> np.ndarray | None:
    x = curves.x
    if curves.axis == "q":
        return x
    if curves.axis == "d":
        return 2 * np.pi / x
    if curves.axis == "two_theta" and instrument and instrument.wavelengths:
        wavelength, _ = instrument.wavelengths[0]
        return 4 * np.pi * np.sin(np.radians(x / 2)) / wavelength
    if curves.axis == "tof" and instrument and instrument.difc is not None:
        return 2 * np.pi / _flight_d(x, instrument)
    if curves.axis == "energy" and rows:
        energy_times_d = np.median(np.multiply(rows[0].position, rows[0].d))
        return 2 * np.pi * x / energy_times_d
    return None


def _flight_d(time: np.ndarray, instrument: InstrumentDescription) -> np.ndarray:
    """Solves time = zero + difc·d + difa·d² + difb/d by Newton's method."""
    zero = instrument.zero or 0.0
    difc = instrument.difc or 0.0
    difa = instrument.difa or 0.0
    difb = instrument.difb or 0.0
    d = (time - zero) / difc
    for _ in range(_NEWTON_STEPS):
        excess = zero + difc * d + difa * d**2 + difb / d - time
        slope = difc + 2 * difa * d - difb / d**2
        d = d - excess / slope
    return d
