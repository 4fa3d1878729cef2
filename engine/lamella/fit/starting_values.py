"""Changes to a model's starting values without which least squares cannot begin."""

import numpy as np

from lamella.model.build import Setup
from lamella.parameters.quantities import Freedom, Own, Stage, Values

_EDGE_MARGIN = 0.01
"""Of a probability's range. A judgement: enough that every layer type occurs, and so has derivatives."""
_ON_EDGE = 1e-9
"""Rounding."""
_NEAR_AREA = (0.2, 2)
"""Given scales are kept if they explain a share of the peaks' area within these limits. A judgement."""


def leave_edges(setup: Setup, vector: np.ndarray) -> bool:
    """Moves free probabilities off 0 and 1, where the chain falls apart. True if any moved."""
    original = vector.copy()
    for index, parameter in enumerate(setup.registry.parameters):
        if parameter.stage is not Stage.FAULTS or parameter.freedom is not Freedom.MARKED:
            continue
        margin = _EDGE_MARGIN * min(parameter.high - parameter.low, 1.0)
        inwards = int(vector[index] < parameter.low + _ON_EDGE) - int(vector[index] > parameter.high - _ON_EDGE)
        trial = vector.copy()
        trial[index] += margin * inwards
        before = Values(vector)
        after = Values(trial)
        if all(
            (constraint(after).value >= np.minimum(constraint(before).value, 0)).all()
            for constraint in setup.registry.constraints
        ):
            vector[index] = trial[index]
    return bool((vector != original).any())


def guess_scales(setup: Setup, vector: np.ndarray) -> None:
    """Shares the area above the baseline among the phases, unless their scales already come near it."""
    least, most = _NEAR_AREA
    for experiment in setup.experiments:
        if experiment.function not in (None, "I(Q)"):
            continue
        measured = experiment.measured
        net = measured.y - measured.baseline()
        observed_area = max(float(np.sum(net[measured.fitted])), 1e-6 * measured.y.max())
        curves = experiment.evaluate(Values(vector)).curves
        areas = {component: curve.value[measured.fitted].sum() for component, curve in curves.items()}
        if least * observed_area < sum(areas.values()) < most * observed_area:
            continue
        for component, scale in experiment.scales.items():
            if not isinstance(scale, Own):
                continue
            parameter = setup.registry.parameters[scale.index]
            if parameter.freedom is not Freedom.FIXED and areas[component] > 0:
                guess = vector[scale.index] * observed_area / len(areas) / areas[component]
                vector[scale.index] = np.clip(guess, parameter.low, parameter.high)
