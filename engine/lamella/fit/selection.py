"""Which further parameters the data call for."""

import numpy as np

from lamella.fit.objective import Objective
from lamella.parameters.quantities import Stage

_INDEPENDENT = 1e-5
"""The least share of a parameter's effect that the others must be unable to imitate. Its esd grows 300-fold by then."""
_SINGULAR_PIVOT = _INDEPENDENT * 1e-5
"""Below it, a pivot of the scaled normal matrix is rounding."""
_ON_BOUND = 1e-6
"""In esds of a parameter by itself. A step to a bound may stop short of it by rounding, which is far less."""
_CLEAR_EXCHANGE = 1e-3
"""Of χ². A judgement that keeps two rivals which fit alike from changing places."""


class _Elimination:
    """The linearised problem, scaled to a unit diagonal, from which parameters are refined out one at a time."""

    def __init__(self, normal: np.ndarray, gradient: np.ndarray, chi_squared: float) -> None:
        self.normal = normal
        self.gradient = gradient
        self.chi_squared = chi_squared

    def refine(self, place: int) -> None:
        pivot = self.normal[place, place]
        if pivot > _SINGULAR_PIVOT:
            column = self.normal[place] / pivot
            self.chi_squared -= self.gradient[place] ** 2 / pivot
            self.normal = self.normal - np.outer(column, self.normal[place])
            self.gradient = self.gradient - column * self.gradient[place]


def significant(objective: Objective, candidates: list[int], threshold: float, criterion: float) -> list[int]:
    """Forward selection on the linearised problem: candidates that each lower χ² by the fraction `threshold`
    of the patterns that they affect, and by the fraction `criterion` of all.

    The objective's other free parameters count as refined, except those that rest on a bound.
    """
    x = objective.start
    region = objective.region()
    parts = objective.parts(x)
    whole = sum(parts[1:], parts[0])
    # A term of one pattern is judged against the misfit of that pattern alone.
    affected = np.sum([part.chi_squared * (np.diag(part.normal) > 0) for part in parts], axis=0)
    share = affected / max(whole.chi_squared, 1e-300)
    scale = np.sqrt(np.diag(whole.normal))
    scale[scale == 0] = np.inf
    left = _Elimination(whole.normal / np.outer(scale, scale), whole.gradient / scale, whole.chi_squared)
    # A size of a million ångströms is as good as on its bound.
    near = 0.1 * np.sqrt(threshold * whole.chi_squared) / scale
    at_low = x - region.low <= near
    at_high = region.high - x <= near

    waiting = np.isin(objective.free, candidates)
    for place in np.flatnonzero(~waiting & ~at_low & ~at_high):
        left.refine(int(place))
    rivals = np.array([objective.setup.registry.parameters[index].rivals or "" for index in objective.free])
    waiting &= ~np.isin(rivals, [name for name in rivals[~waiting] if name])
    chosen: list[int] = []
    while True:
        independent = np.diag(left.normal)
        blocked = (at_low & (left.gradient > 0)) | (at_high & (left.gradient < 0))
        possible = waiting & (independent > _INDEPENDENT) & ~blocked
        gains = np.where(possible, left.gradient**2 / np.maximum(independent * share, _INDEPENDENT**2), 0)
        best = int(np.argmax(gains))
        if gains[best] <= threshold * max(left.chi_squared, 0):
            return chosen
        if gains[best] * share[best] <= criterion * left.chi_squared:
            return chosen
        chosen.append(objective.free[best])
        waiting[best] = False
        waiting &= (rivals != rivals[best]) | (rivals == "")
        left.refine(best)


def exchange(objective: Objective, leaving: int, reset: float, entering: int) -> np.ndarray | None:
    """All values after `leaving` is put back to `reset` and `entering` is freed, if that promises a lower χ²."""
    x = objective.start
    region = objective.region()
    quadratic = objective(x)
    scale = np.maximum(np.sqrt(np.diag(quadratic.normal)), 1e-300)

    rounding = _ON_BOUND / scale
    is_inside = (x - region.low > rounding) & (region.high - x > rounding)

    def best_step(held: int, shift: float) -> np.ndarray:
        """The Gauss-Newton step in which the parameter at the place `held` moves by `shift`."""
        moving = np.flatnonzero((np.arange(len(x)) != held) & is_inside)
        matrix = (quadratic.normal / scale / scale[:, None])[np.ix_(moving, moving)] + 1e-9 * np.eye(len(moving))
        step = np.eye(len(x))[held] * shift
        gradient = (quadratic.gradient + quadratic.normal @ step) / scale
        step[moving] = -np.linalg.solve(matrix, gradient[moving]) / scale[moving]
        return step

    place = objective.free.index(leaving)
    exchanged = best_step(place, reset - x[place])
    unchanged = best_step(objective.free.index(entering), 0.0)
    if quadratic.gain(exchanged) <= quadratic.gain(unchanged) + _CLEAR_EXCHANGE * quadratic.chi_squared:
        return None
    # Only positions need move at once; the widths are bound by constraints that this step knows nothing of.
    stages = np.array([objective.setup.registry.parameters[index].stage for index in objective.free])
    step = exchanged * np.isin(stages, (Stage.POSITION, Stage.CELL))
    return objective.values(np.clip(x + step, region.low, region.high)).vector
