"""Thinned curves of many fits to the same data, in one small file from which a page shows any of them."""

import base64
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lamella.fit.glimpse import extremes
from lamella.forward.experiment import Experiment
from lamella.model.build import Setup
from lamella.parameters.quantities import Values

FITS_FILE = "fits.json"
_MOST_POINTS, _MOST_PATTERNS = 1600, 4

Packed = dict[str, Any]
"""A curve as low + step·n², where `data` holds each n as a little-endian 16-bit integer, in base64."""


def _kept(experiment: Experiment, patterns: int) -> np.ndarray:
    """The data alone choose the points, so all fits share them, whatever their model."""
    measured, most = experiment.measured, _MOST_POINTS // patterns
    fitted = np.flatnonzero(measured.fitted)
    return fitted if len(fitted) <= most else fitted[extremes(measured.y[fitted], most // 2)]


def _shown(setup: Setup) -> list[tuple[Experiment, np.ndarray]]:
    experiments = setup.experiments[:_MOST_PATTERNS]
    return [(one, _kept(one, len(experiments))) for one in experiments]


def _packed(curve: np.ndarray) -> Packed:
    low, step = float(curve.min()), float(np.ptp(curve)) / 65535**2 or 1.0
    levels = np.rint(np.sqrt((curve - low) / step)).astype("<u2")
    return {"low": low, "step": step, "data": base64.b64encode(levels.tobytes()).decode()}


def thinned_fit(setup: Setup, values: Values) -> list[Packed]:
    """One fit's curves as plain data, for an outcome."""
    return [_packed(experiment.calculate(values).value[kept]) for experiment, kept in _shown(setup)]


def thinned_curves(setup: Setup, curves: Mapping[str, np.ndarray]) -> list[Packed]:
    """The same from whole calculated patterns, by name."""
    return [_packed(curves[experiment.name][kept]) for experiment, kept in _shown(setup)]


def fits_text(setup: Setup, fits: Sequence[tuple[str, list[Packed]] | None]) -> str:
    """The content of FITS_FILE, from each fit's caption and thinned curves. None holds the place of a missing fit."""
    patterns = [
        {
            "name": experiment.name,
            "axis": experiment.axis,
            "x": [float(f"{x:.7g}") for x in experiment.measured.x[kept].tolist()],
            "observed": _packed(experiment.measured.y[kept]),
        }
        for experiment, kept in _shown(setup)
    ]
    entries = [fit and {"caption": fit[0], "calculated": fit[1]} for fit in fits]
    return json.dumps({"patterns": patterns, "fits": entries}, separators=(",", ":"), allow_nan=False)
