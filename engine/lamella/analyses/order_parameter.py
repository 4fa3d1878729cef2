"""The law µ₀·(1 − T/Tc)^β for the moments of a series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from lamella.fit.statistics import Covariance

_CLEAR, _FEWEST = 3.0, 4
"""The fit needs so many moments that are so many esds above zero."""


def moment_at(t: np.ndarray, saturation: float, critical: float, exponent: float) -> np.ndarray:
    return saturation * np.maximum(1 - t / critical, 0) ** exponent


def power_law(steps: Sequence[dict[str, Any]], name: str) -> dict[str, Any] | None:
    """Fitted to the steps in which the moment `name` is clearly there. None if they are too few or do not fall."""
    entries = ((step["at"], step["parameters"].get(name, {})) for step in steps)
    rows = [
        (at, one["value"], one["esd"]) for at, one in entries if one.get("esd") and one["value"] > _CLEAR * one["esd"]
    ]
    t, moments, esds = np.reshape(sorted(rows), (-1, 3)).T
    if len(set(t)) < _FEWEST or t[0] < 0 or moments[0] - moments[-1] < _CLEAR * np.hypot(esds[0], esds[-1]):
        return None
    bounds = ([0, t[-1] * (1 + 1e-9), 0.01], [np.inf, np.inf, 3])
    fit = least_squares(lambda x: (moment_at(t, *x) - moments) / esds, [moments[0], 1.05 * t[-1], 0.35], bounds=bounds)
    gof = float(np.sqrt(2 * fit.cost / (len(t) - 3)))
    covariance = Covariance.of(fit.jac.T @ fit.jac, max(gof, 1.0), np.zeros(3, dtype=bool))
    keys = zip(("saturation", "critical_temperature", "exponent"), fit.x.tolist(), np.eye(3), strict=True)
    return {key: {"value": value, "esd": covariance.esd(row)} for key, value, row in keys} | {
        "gof": gof,
        "steps": len(t),
    }


def power_laws(steps: Sequence[dict[str, Any]]) -> dict[str, Any]:
    names = dict.fromkeys(name for step in steps for name in step["parameters"] if name.endswith(".moment"))
    return {name: law for name in names if (law := power_law(steps, name))}
