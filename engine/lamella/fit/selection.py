"""Which further parameters the data call for."""

import numpy as np

from lamella.fit.objective import Objective

_INDEPENDENT = 1e-7
"""The least share of a parameter's effect that the others must be unable to imitate."""


def significant(objective: Objective, candidates: list[int], threshold: float) -> list[int]:
    """Forward selection on the linearised problem: candidates that each lower χ² by the fraction `threshold`.

    The objective's other free parameters count as refined, except those that rest on a bound.
    """
    x, region = objective.start, objective.region()
    quadratic = objective(x)
    scale = np.sqrt(np.diag(quadratic.normal))
    scale[scale == 0] = np.inf
    normal, gradient = quadratic.normal / np.outer(scale, scale), quadratic.gradient / scale
    chi_squared = quadratic.chi_squared
    # A size of a million ångströms is as good as on its bound.
    near = 0.1 * np.sqrt(threshold * chi_squared) / scale
    at_low, at_high = x - region.low <= near, region.high - x <= near

    def eliminate(place: int) -> None:
        nonlocal normal, gradient, chi_squared
        if normal[place, place] > _INDEPENDENT * 1e-3:
            column = normal[place] / normal[place, place]
            chi_squared -= gradient[place] ** 2 / normal[place, place]
            normal, gradient = normal - np.outer(column, normal[place]), gradient - column * gradient[place]

    waiting = np.isin(objective.free, candidates)
    for place in np.flatnonzero(~waiting & ~at_low & ~at_high):
        eliminate(int(place))
    chosen: list[int] = []
    while True:
        independent = np.diag(normal)
        possible = waiting & (independent > _INDEPENDENT) & ~(at_low & (gradient > 0)) & ~(at_high & (gradient < 0))
        gains = np.where(possible, gradient**2 / np.maximum(independent, _INDEPENDENT), 0)
        best = int(np.argmax(gains))
        if gains[best] <= threshold * max(chi_squared, 0):
            return chosen
        chosen.append(objective.free[best])
        waiting[best] = False
        eliminate(best)
