"""Ways down a surface from a random start.

Each takes the refined values and the χ² of the first fit, and reports the fraction of its work that is done.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lamella.analyses.surface.landscape import Landscape, RefinedValues, state_of
from lamella.analyses.surface.point_fit import fit_at_point
from lamella.errors import InputError
from lamella.fit.glimpse import WatchedObjective

_DRAWS = 1000
"""Finds a start 99 times in 100 where the constraints leave one part in 200 of the grid."""


@dataclass(frozen=True, eq=False)
class DownhillWalk:
    path: list[np.ndarray]
    """The start, and each point that was better than the one before."""
    chi_squared: float
    state: RefinedValues


def _random_point(landscape: Landscape, state: RefinedValues, random: np.random.Generator) -> np.ndarray:
    for _ in range(_DRAWS):
        point = random.uniform(*landscape.box)
        if landscape.is_possible(point, state):
            return point
    return landscape.start()


def _extended(landscape: Landscape, walk: DownhillWalk, point: np.ndarray, lowest: float) -> DownhillWalk | None:
    """The walk with a step to `point`, if that fits better."""
    if not landscape.is_possible(point, walk.state):
        return None
    objective = landscape.objective(walk.state, point)
    try:
        fit = fit_at_point(landscape, objective, lowest, lambda: None, ceiling=walk.chi_squared)
    except (InputError, np.linalg.LinAlgError):
        return None
    if fit is None or fit.chi_squared >= walk.chi_squared:
        return None
    return DownhillWalk([*walk.path, point], fit.chi_squared, state_of(objective, fit.values))


def downhill(
    landscape: Landscape,
    state: RefinedValues,
    lowest: float,
    random: np.random.Generator,
    report: Callable[[float], None],
) -> DownhillWalk:
    """The greedy walk of Coelho, Evans and Lewis (2016), section 9, with the steps of Lewis (2018), section 5.3.3.

    Each trial moves one axis, chosen at random, and is kept only if it fits better with the rest refined. An axis
    keeps its direction until a trial fails, which wastes fewer trials than drawing it anew.
    """
    section = landscape.section
    low, high = landscape.box
    lengths = high - low
    directions = random.choice([-1.0, 1.0], len(lengths))
    start = _random_point(landscape, state, random)
    empty = DownhillWalk([], np.inf, state)
    walk = _extended(landscape, empty, start, lowest) or replace(empty, path=[start])
    for step in range(section.steps):
        done = step / section.steps
        report(done)
        axis = int(random.integers(len(lengths)))
        point = walk.path[-1].copy()
        point[axis] += directions[axis] * section.stride * (1 - done) * lengths[axis]
        point = np.clip(point, low, high)
        has_moved = (point != walk.path[-1]).any()
        better = _extended(landscape, walk, point, lowest) if has_moved else None
        if better:
            walk = better
        else:
            directions[axis] *= -1
    return walk


def least_squares(
    landscape: Landscape,
    state: RefinedValues,
    lowest: float,
    random: np.random.Generator,
    report: Callable[[float], None],
) -> DownhillWalk:
    """Refines the axes together with the rest."""
    released = landscape.objective(state, _random_point(landscape, state, random), release=True)
    objective = WatchedObjective(released.setup, released.vector, released.free)
    minimum = objective.minimise(landscape.final_tolerance, landscape.section.iterations, lambda _: report(0.5))
    axes = landscape.indices(objective.setup)
    path = []
    reached = np.inf
    for chi_squared, x in objective.seen:
        if chi_squared < reached:
            reached = chi_squared
            path.append(objective.values(x).vector[axes])
    return DownhillWalk(path, reached, state_of(objective, objective.values(minimum.x)))


OPTIMISERS = {"downhill": downhill, "least-squares": least_squares}
