"""The calculated pattern over the data, for values that a user is trying."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from lamella.errors import InputError
from lamella.fit.statistics import Agreement
from lamella.model.build import Setup
from lamella.parameters.quantities import Values

_BACKGROUND_TERMS = 6


@dataclass(frozen=True, eq=False)
class Preview:
    axis: str
    x: np.ndarray
    observed: np.ndarray | None
    calculated: np.ndarray
    rwp: float | None


def preview(setup: Setup, pattern: str | None, changes: Mapping[str, float]) -> Preview:
    """With data, the scale of each phase and a smooth addition to the background are fitted on the way."""
    experiment = next((one for one in setup.experiments if one.name == pattern), setup.experiments[0])
    start, places = setup.registry.start(), {one.name: at for at, one in enumerate(setup.registry.parameters)}
    values = Values(start.vector.copy())
    for name, value in changes.items():
        if name not in places:
            raise InputError(f"the model has no parameter {name!r}")
        parameter = setup.registry.parameters[places[name]]
        values.vector[places[name]] = np.clip(value, parameter.low, parameter.high)
    with np.errstate(all="ignore"):
        if any(
            (rule(values).value < np.minimum(rule(start).value, 0) - 1e-9).any() for rule in setup.registry.constraints
        ):
            raise InputError("these values are not possible together, as with probabilities that sum to over 1")
        evaluation, measured = experiment.evaluate(values), experiment.observations
    if not np.isfinite(evaluation.total.value).all():
        raise InputError("these values give a pattern that is not finite")
    if measured is None:
        return Preview(experiment.axis, experiment.x, None, evaluation.total.value, None)
    smooth = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(measured.x)), _BACKGROUND_TERMS - 1).T
    curves = np.array([one.value / (np.abs(one.value).max() or 1) for one in evaluation.curves.values()])
    basis, known = np.vstack([curves, smooth, -smooth]), evaluation.background.value
    weighted = basis * measured.inverse_esd
    calculated = known + scipy.optimize.nnls(weighted.T, (measured.y - known) * measured.inverse_esd)[0] @ basis
    return Preview(experiment.axis, measured.x, measured.y, calculated, Agreement.of([(measured, calculated)], 0).rwp)
