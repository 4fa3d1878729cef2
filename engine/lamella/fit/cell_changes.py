"""How far a refinement has taken a phase from the cell that it was given."""

import numpy as np

from lamella.forward.experiment import Component
from lamella.model.build import Setup
from lamella.parameters.quantities import Stage


def cell_parameters(setup: Setup, component: Component, free: tuple[int, ...]) -> list[int]:
    """The refined lengths and angles. A parameter that starts below 1 is neither, but a strain or a shift."""
    parameters = setup.registry.parameters
    return [
        index
        for index in component.uses
        if index in free and parameters[index].stage is Stage.CELL and abs(parameters[index].value) > 1
    ]


def largest_change(before: np.ndarray, after: np.ndarray, cell: list[int]) -> float:
    """As a share of the length or angle, among the parameters `cell` of two vectors of values."""
    return float(np.abs(after[cell] / before[cell] - 1).max(initial=0.0))
