"""Random starting values, for a refinement that may have several minima."""

import numpy as np

from lamella.parameters.quantities import Freedom, Parameter, Stage, Values
from lamella.parameters.registry import Registry

_DRAWS = 200
"""Finds a start 98 times in 100 where the constraints leave one draw in fifty."""
_CELL_SPREAD = 0.005
"""Relative, as is the next. A judgement: a cell further off puts its peaks out of reach of the data's."""
_USUAL_SPREAD = 0.2
_SPREAD_AT_ZERO = 0.05
"""For a parameter that starts at zero. A judgement, of the size of a coordinate's shift or a fault's probability."""


def random_start(registry: Registry, random: np.random.Generator) -> np.ndarray:
    """No constraint is broken further than at the model's own start, which is returned if no draw succeeds."""
    start = registry.start()
    floors = [np.minimum(constraint(start).value, 0) for constraint in registry.constraints]
    for _ in range(_DRAWS):
        vector = start.vector.copy()
        for index, parameter in enumerate(registry.parameters):
            if parameter.freedom is Freedom.MARKED:
                vector[index] = _draw(parameter, random)
        trial = Values(vector)
        limits = zip(registry.constraints, floors, strict=True)
        if all((constraint(trial).value >= floor).all() for constraint, floor in limits):
            return vector
    return start.vector


def _draw(parameter: Parameter, random: np.random.Generator) -> float:
    """Between the bounds if those are close, and else around the start."""
    if parameter.high - parameter.low <= max(2 * abs(parameter.value), 1):
        return random.uniform(parameter.low, parameter.high)
    share = _CELL_SPREAD if parameter.stage is Stage.CELL else _USUAL_SPREAD
    spread = parameter.spread or abs(parameter.value) * share or _SPREAD_AT_ZERO
    return float(np.clip(random.normal(parameter.value, spread), parameter.low, parameter.high))
