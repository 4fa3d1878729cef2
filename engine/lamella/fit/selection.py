"""Which further parameters the data call for."""

import numpy as np

from lamella.fit.objective import Objective
from lamella.parameters.quantities import Stage

_INDEPENDENT = 1e-5
"""The least share of a parameter's effect that the others must be unable to imitate."""


def significant(objective: Objective, candidates: list[int], threshold: float, criterion: float) -> list[int]:
    """Forward selection on the linearised problem: candidates that each lower χ² by the fraction `threshold`
    of the patterns that they affect, and by the fraction `criterion` of all.

    The objective's other free parameters count as refined, except those that rest on a bound.
    """
    x, region = objective.start, objective.region()
    parts = objective.parts(x)
    quadratic = sum(parts[1:], parts[0])
    # A term of one pattern is judged against the misfit of that pattern alone.
    share = np.sum([one.chi_squared * (np.diag(one.normal) > 0) for one in parts], axis=0) / max(
        quadratic.chi_squared, 1e-300
    )
    scale = np.sqrt(np.diag(quadratic.normal))
    scale[scale == 0] = np.inf
    normal, gradient = quadratic.normal / np.outer(scale, scale), quadratic.gradient / scale
    chi_squared = quadratic.chi_squared
    # A size of a million ångströms is as good as on its bound.
    near = 0.1 * np.sqrt(threshold * chi_squared) / scale
    at_low, at_high = x - region.low <= near, region.high - x <= near

    def eliminate(place: int) -> None:
        nonlocal normal, gradient, chi_squared
        if normal[place, place] > _INDEPENDENT * 1e-5:
            column = normal[place] / normal[place, place]
            chi_squared -= gradient[place] ** 2 / normal[place, place]
            normal, gradient = normal - np.outer(column, normal[place]), gradient - column * gradient[place]

    waiting = np.isin(objective.free, candidates)
    for place in np.flatnonzero(~waiting & ~at_low & ~at_high):
        eliminate(int(place))
    rivals = np.array([objective.setup.registry.parameters[index].rivals or "" for index in objective.free])
    waiting &= ~np.isin(rivals, [name for name in rivals[~waiting] if name])
    chosen: list[int] = []
    while True:
        independent = np.diag(normal)
        possible = waiting & (independent > _INDEPENDENT) & ~(at_low & (gradient > 0)) & ~(at_high & (gradient < 0))
        gains = np.where(possible, gradient**2 / np.maximum(independent * share, _INDEPENDENT**2), 0)
        best = int(np.argmax(gains))
        if gains[best] <= threshold * max(chi_squared, 0) or gains[best] * share[best] <= criterion * chi_squared:
            return chosen
        chosen.append(objective.free[best])
        waiting[best] = False
        waiting &= (rivals != rivals[best]) | (rivals == "")
        eliminate(best)


def exchange(objective: Objective, leaving: int, reset: float, entering: int) -> np.ndarray | None:
    """All values after `leaving` is put back to `reset` and `entering` is freed, if that promises a lower χ²."""
    x, region = objective.start, objective.region()
    quadratic, out, into = objective(x), objective.free.index(leaving), objective.free.index(entering)
    scale = np.maximum(np.sqrt(np.diag(quadratic.normal)), 1e-300)

    def best_step(held: int, by: float) -> np.ndarray:
        moving = np.flatnonzero((np.arange(len(x)) != held) & (x > region.low) & (x < region.high))
        matrix = (quadratic.normal / scale / scale[:, None])[np.ix_(moving, moving)] + 1e-9 * np.eye(len(moving))
        step = np.eye(len(x))[held] * by
        step[moving] = (
            -np.linalg.solve(matrix, ((quadratic.gradient + quadratic.normal @ step) / scale)[moving]) / scale[moving]
        )
        return step

    swapped = best_step(out, reset - x[out])
    if quadratic.gain(swapped) <= quadratic.gain(best_step(into, 0.0)) + 1e-3 * quadratic.chi_squared:
        return None
    # Only positions need move at once; the widths are bound by constraints that this step knows nothing of.
    stages = np.array([objective.setup.registry.parameters[index].stage for index in objective.free])
    return objective.values(
        np.clip(x + swapped * np.isin(stages, (Stage.POSITION, Stage.CELL)), region.low, region.high)
    ).vector
