"""Ways down a surface from a random start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lamella.analyses.surface.landscape import Landscape, State, state_of
from lamella.errors import InputError
from lamella.fit.glimpse import WatchedObjective

_DRAWS = 1000
_FINAL_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class DownhillWalk:
    path: list[np.ndarray]
    """The start, and each point that was better than the one before."""
    chi_squared: float
    state: State


def random_start(landscape: Landscape, state: State, random: np.random.Generator) -> np.ndarray:
    draws = (random.uniform(*landscape.box) for _ in range(_DRAWS))
    return next((point for point in draws if landscape.is_possible(point, state)), landscape.start())


def downhill(
    landscape: Landscape, state: State, lowest: float, random: np.random.Generator, pulse: Callable[[float], None]
) -> DownhillWalk:
    """The greedy walk of Coelho, Evans and Lewis (2016), section 9, with the steps of Lewis (2018), section 5.3.3.

    Each trial moves one axis, chosen at random, and is kept only if it fits better with the rest refined. An axis
    keeps its direction until a trial fails, which wastes fewer trials than drawing it anew.
    """
    section, (low, high) = landscape.section, landscape.box
    directions = random.choice([-1.0, 1.0], len(low))

    def tried(point: np.ndarray, here: DownhillWalk) -> DownhillWalk | None:
        if not landscape.is_possible(point, here.state):
            return None
        objective = landscape.objective(here.state, point)
        try:
            found = landscape.settle(objective, lowest, lambda: None, here.chi_squared)
        except (InputError, np.linalg.LinAlgError):
            return None
        if found is None or found.chi_squared >= here.chi_squared:
            return None
        return DownhillWalk([*here.path, point], found.chi_squared, state_of(objective, found.values))

    start, nowhere = random_start(landscape, state, random), DownhillWalk([], np.inf, state)
    here = tried(start, nowhere) or replace(nowhere, path=[start])
    for step in range(section.steps):
        pulse(step / section.steps)
        axis, point = int(random.integers(len(low))), here.path[-1].copy()
        point[axis] += directions[axis] * section.stride * (1 - step / section.steps) * (high - low)[axis]
        point = np.clip(point, low, high)
        if (point != here.path[-1]).any() and (better := tried(point, here)):
            here = better
        else:
            directions[axis] *= -1
    return here


def least_squares(
    landscape: Landscape, state: State, lowest: float, random: np.random.Generator, pulse: Callable[[float], None]
) -> DownhillWalk:
    """Refines the axes together with the rest."""
    plain = landscape.objective(state, random_start(landscape, state, random), release=True)
    objective, axes = WatchedObjective(plain.setup, plain.vector, plain.free), landscape.indices(plain.setup)
    minimum = objective.minimise(_FINAL_GAIN / landscape.points, landscape.section.iterations, lambda _: pulse(0.5))
    path, reached = [], np.inf
    for chi_squared, x in objective.seen:
        if chi_squared < reached:
            reached = chi_squared
            path.append(objective.values(x).vector[axes])
    return DownhillWalk(path, reached, state_of(objective, objective.values(minimum.x)))


OPTIMISERS = {"downhill": downhill, "least-squares": least_squares}
