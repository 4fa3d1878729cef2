"""The calculated pattern over the data, for values that a user is trying."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from lamella.errors import InputError
from lamella.fit.statistics import Agreement
from lamella.forward.experiment import Evaluation
from lamella.instrument.observations import Observations
from lamella.model.build import Setup
from lamella.parameters.quantities import Values
from lamella.parameters.registry import Registry

_BACKGROUND_TERMS = 6
"""As many as a refinement starts with."""


@dataclass(frozen=True, eq=False)
class Preview:
    axis: str
    x: np.ndarray
    observed: np.ndarray | None
    calculated: np.ndarray
    rwp: float | None


def _tried_values(registry: Registry, changes: Mapping[str, float]) -> Values:
    start = registry.start()
    vector = start.vector.copy()
    indices = {parameter.name: index for index, parameter in enumerate(registry.parameters)}
    for name, value in changes.items():
        if name not in indices:
            raise InputError(f"the model has no parameter {name!r}")
        parameter = registry.parameters[indices[name]]
        vector[indices[name]] = np.clip(value, parameter.low, parameter.high)
    values = Values(vector)
    for constraint in registry.constraints:
        if (constraint(values).value < np.minimum(constraint(start).value, 0) - 1e-9).any():
            raise InputError("these values are not possible together, as with probabilities that sum to over 1")
    return values


def _scaled_to(measured: Observations, evaluation: Evaluation) -> np.ndarray:
    """No scale is negative. The background's terms come with both signs, so they may be."""
    smooth = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(measured.x)), _BACKGROUND_TERMS - 1).T
    phases = np.array([curve.value / (np.abs(curve.value).max() or 1) for curve in evaluation.curves.values()])
    basis = np.vstack([phases, smooth, -smooth])
    background = evaluation.background.value
    weights = measured.inverse_esd
    factors, _ = scipy.optimize.nnls((basis * weights).T, (measured.y - background) * weights)
    return np.asarray(background + factors @ basis)


def preview(setup: Setup, pattern: str | None, changes: Mapping[str, float]) -> Preview:
    """With data, the scale of each phase and a smooth addition to the background are fitted on the way."""
    named = (experiment for experiment in setup.experiments if experiment.name == pattern)
    experiment = next(named, setup.experiments[0])
    with np.errstate(all="ignore"):
        evaluation = experiment.evaluate(_tried_values(setup.registry, changes))
    if not np.isfinite(evaluation.total.value).all():
        raise InputError("these values give a pattern that is not finite")
    measured = experiment.observations
    if measured is None:
        return Preview(experiment.axis, experiment.x, None, evaluation.total.value, None)
    calculated = _scaled_to(measured, evaluation)
    return Preview(experiment.axis, measured.x, measured.y, calculated, Agreement.of([(measured, calculated)], 0).rwp)
