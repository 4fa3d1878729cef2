"""Finds the peaks of a minor phase whose starting cell is too far off for least squares."""

from collections.abc import Iterator

import numpy as np
import scipy

from lamella.crystallography.cell import as_matrix, cell_of, reciprocal
from lamella.forward.experiment import Component, Experiment
from lamella.model.build import Setup
from lamella.parameters.quantities import Own, Stage, Values
from lamella.phases.crystal.phase import CrystalPhase

_REACH = 0.04
"""The strain that is scanned to each side. A judgement: twice what the blurred search of the main phase reaches."""
_NODES = {1: 161, 2: 81, 3: 27}
"""Along each free length, by how many there are. At most 20,000 cells are tried."""
_LINES = 20
"""The strongest reflections that are matched. A judgement: a minor phase shows no more."""
_BIN = 5e-4
"""In ln d*: the step of the finest scan."""
_BETTER = 1.5
"""The factor by which another cell must outscore the present one. A judgement."""
_LEAST_SCALE = 1e-3
"""Of the largest. At a scale of zero the cell would have no derivatives."""


def better_cells(setup: Setup, vector: np.ndarray, free: tuple[int, ...]) -> Iterator[tuple[str, dict[int, float]]]:
    """For each crystal of a mixture that would explain much more of the first pattern with other cell lengths,
    its name and the new values."""
    experiment = setup.experiments[0]
    evaluation = experiment.evaluate(Values(vector))
    for component in setup.components:
        if component.kind not in ("crystal", "distorted"):
            continue
        unexplained = experiment.measured.y - evaluation.total.value + evaluation.curves[component].value
        changes = _scan(setup, component, vector, free, unexplained)
        if not changes:
            continue
        scale = experiment.scales[component]
        if isinstance(scale, Own) and scale.index in free:
            largest = max(float(other(Values(vector))) for other in experiment.scales.values())
            changes[scale.index] = max(vector[scale.index], _LEAST_SCALE * largest)
        yield component.name, changes


def _blurred(
    experiment: Experiment, values: Values, unexplained: np.ndarray, strain_step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Even steps of ln d*, and the weighted signal on them, blurred so that no peak falls between two strains."""
    log_d_star = np.log(experiment.d_star(values))
    order = np.argsort(log_d_star)
    grid = np.arange(log_d_star.min(), log_d_star.max(), _BIN)
    signal = np.interp(grid, log_d_star[order], (unexplained * experiment.measured.inverse_esd)[order])
    return grid, scipy.ndimage.gaussian_filter1d(signal, max(strain_step / 2 / _BIN, 1))


def _scan(
    setup: Setup, component: Component, vector: np.ndarray, free: tuple[int, ...], unexplained: np.ndarray
) -> dict[int, float]:
    """The new values of the cell's parameters; none if no strain of the starting cell does much better."""
    assert isinstance(component.phase, CrystalPhase)
    experiment = setup.experiments[0]
    parameters = setup.registry.parameters
    metric = component.phase.lattice.metric
    cell = [index for index in component.uses if index in free and parameters[index].stage is Stage.CELL]
    start = vector.copy()
    start[cell] = [parameters[index].value for index in cell]
    sets_axis = np.isclose(cell_of(metric(Values(start, cell))).on(tuple(cell))[:, :3], 1)
    is_length = sets_axis.any(axis=1)
    lengths = np.array(cell, dtype=int)[is_length]
    lines = experiment.lines(Values(start), component)
    if len(lengths) not in _NODES or lines.hkl is None or not len(lines):
        return {}

    heights = lines.weight.value / lines.d_star.value**2
    strongest = np.argsort(-heights)[:_LINES]
    steps = np.linspace(-_REACH, _REACH, _NODES[len(lengths)])
    strains = np.stack(np.meshgrid(*[steps] * len(lengths)), axis=-1).reshape(-1, len(lengths))
    grid, signal = _blurred(experiment, Values(vector), unexplained, steps[1] - steps[0])

    def score(values: np.ndarray, hkl: np.ndarray) -> np.ndarray:
        d_star_squared = np.sum(hkl @ as_matrix(reciprocal(metric(Values(values))).value) * hkl, axis=-1)
        return np.interp(np.log(d_star_squared) / 2, grid, signal, 0, 0) @ np.sqrt(heights[strongest])

    hkl = lines.hkl[strongest]
    stretches = 1 + strains @ sets_axis[is_length]
    scores = score(start, hkl / stretches[:, None, :])
    if scores.max() <= _BETTER * max(float(score(vector, hkl)), 0):
        return {}
    start[lengths] *= 1 + strains[np.argmax(scores)]
    return {index: float(np.clip(start[index], parameters[index].low, parameters[index].high)) for index in cell}
