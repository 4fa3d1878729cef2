"""The law µ₀·(1 − T/Tc)^β for the moments of a series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from lamella.fit.statistics import Covariance

_STARTS = 30
_CLEAR, _FEWEST = 6.0, 4
"""The fit needs so many moments that are so many esds above zero."""


def moment_at(t: np.ndarray, saturation: float, critical: float, exponent: float) -> np.ndarray:
    return saturation * np.maximum(1 - t / critical, 0) ** exponent


def power_law(steps: Sequence[dict[str, Any]], name: str) -> dict[str, Any] | None:
    """Fitted to the square of the moment `name`, which is what a pattern shows. None if it does not clearly fall."""
    entries = ((step["at"], step["parameters"].get(name, {})) for step in steps)
    t, moments, esds = np.reshape(
        sorted((at, one["value"], one["esd"]) for at, one in entries if one.get("esd")), (-1, 3)
    ).T
    clear, spreads = moments > _CLEAR * esds, 2 * moments * esds
    if len(set(t[clear])) < _FEWEST or t[0] < 0 or moments[0] ** 2 - moments[-1] ** 2 < _CLEAR * spreads[[0, -1]].max():
        return None
    # Above Tc a refinement finds a little moment in the noise, with an esd that is too small.
    spreads = np.maximum(spreads, np.where(moments < 0.3 * moments.max(), moments**2 / 2, 0))
    fits = (
        least_squares(
            lambda x: (moment_at(t, *x) ** 2 - moments**2) / spreads,
            [moments[0], 1.02 * last, 0.35],
            bounds=([0, 1e-6, 0.01], [np.inf, np.inf, 3]),
        )
        for last in np.unique(t[clear])[_FEWEST - 1 :][-_STARTS:]
    )
    fit = min(fits, key=lambda one: one.cost)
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
