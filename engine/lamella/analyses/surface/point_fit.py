"""The fit at one point of a surface, made only as close as the point's height above the minimum calls for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lamella.analyses.surface.landscape import ROUNDING, Landscape
from lamella.errors import InputError
from lamella.fit.objective import Objective
from lamella.parameters.quantities import Values

# These four are judgements, which trade the time of a point against the smoothness of the contours.
_FINE_GAIN = 0.05
"""Near the minimum a point is refined until χ² can fall by less than this times its reduced value. The 95 % contour
lies at least 3.84 up."""
_COARSE_GAIN = 0.02
"""Elsewhere, until it can fall by less than this share of its height above the minimum."""
_COARSEST_GAIN = 5e-3
"""But by less than this share of itself in any case."""
_PROSPECT = 2.0
"""A refinement is taken to gain at most this many times what its first step promises."""


@dataclass(frozen=True, eq=False)
class RefinedPoint:
    values: Values
    chi_squared: float
    converged: bool


def fit_at_point(
    landscape: Landscape, objective: Objective, lowest: float, on_step: Callable[[], None], ceiling: float = np.inf
) -> RefinedPoint | None:
    """`lowest` is the least χ² known. Gives None where χ² is not finite, or has no prospect of passing `ceiling`."""

    def tolerance_at(chi_squared: float) -> float:
        relative_height = 1 - lowest / max(chi_squared, 1e-300)
        coarse = min(_COARSE_GAIN * relative_height, _COARSEST_GAIN)
        return max(coarse, _FINE_GAIN / landscape.fitted_points)

    iterations = landscape.section.iterations
    start = objective.minimise(0.0, 0, lambda _: None)
    if not start.quadratic.is_finite:
        return None
    chi_squared = start.quadratic.chi_squared
    promised_gain = start.quadratic.gain(start.remaining)
    has_prospect = chi_squared - _PROSPECT * promised_gain < ceiling
    if not has_prospect:
        return None
    foreseen = chi_squared - promised_gain
    tolerance = tolerance_at(foreseen)
    if not iterations or promised_gain <= tolerance * chi_squared:
        return RefinedPoint(objective.values(start.x), chi_squared, start.converged or iterations > 0)

    stepped = _whole_step(objective, start.x + start.remaining)
    if stepped and abs(stepped.chi_squared - foreseen) <= tolerance * foreseen:
        return stepped
    if stepped and stepped.chi_squared < chi_squared:
        objective = replace(objective, vector=stepped.values.vector)

    # A point that proves lower than foreseen needs a finer tolerance, and is refined further.
    while True:
        minimum = objective.minimise(tolerance, iterations, lambda _: on_step())
        values = objective.values(minimum.x)
        needed = tolerance_at(minimum.quadratic.chi_squared)
        if needed > tolerance / 2:
            return RefinedPoint(values, minimum.quadratic.chi_squared, minimum.converged)
        objective = replace(objective, vector=values.vector)
        tolerance = needed


def _whole_step(objective: Objective, x: np.ndarray) -> RefinedPoint | None:
    """A Gauss-Newton step to `x`, tried without derivatives. From a warm start it is mostly the only one needed."""
    region = objective.region()
    x = np.clip(x, region.low, region.high)
    margins, _ = region.constraints(x)
    if (margins < -ROUNDING).any():
        return None
    fixed = Objective(objective.setup, objective.values(x).vector, ())
    try:
        return RefinedPoint(Values(fixed.vector), fixed(fixed.start).chi_squared, converged=True)
    except (InputError, np.linalg.LinAlgError):
        return None
