"""Finds the peaks of a minor phase whose starting cell is too far off for least squares."""

from collections.abc import Iterator

import numpy as np
import scipy

from lamella.crystallography.cell import as_matrix, cell_of, reciprocal
from lamella.forward.experiment import Component, Experiment
from lamella.model.build import Setup
from lamella.parameters.quantities import Own, Stage, Values

_REACH = 0.04
_NODES = {1: 161, 2: 81, 3: 27}
"""Along each free length, by how many there are."""
_LINES = 20
_BIN = 5e-4
"""In ln d*."""
_BETTER = 1.5


def better_cells(setup: Setup, vector: np.ndarray, free: tuple[int, ...]) -> Iterator[tuple[str, dict[int, float]]]:
    """For each crystal of a mixture that would explain much more of the first pattern with other cell lengths,
    its name and the new values."""
    experiment, values = setup.experiments[0], Values(vector)
    evaluation = experiment.evaluate(values)
    for component in setup.components:
        if component.kind not in ("crystal", "distorted"):
            continue
        unexplained = experiment.measured.y - evaluation.total.value + evaluation.curves[component].value
        if found := _scan(setup, experiment, component, vector, free, unexplained):
            yield component.name, found


def _scan(
    setup: Setup,
    experiment: Experiment,
    component: Component,
    vector: np.ndarray,
    free: tuple[int, ...],
    unexplained: np.ndarray,
) -> dict[int, float]:
    parameters, metric = setup.registry.parameters, getattr(component.phase, "lattice").metric  # noqa: B009
    cell = [index for index in component.uses if index in free and parameters[index].stage is Stage.CELL]
    start = vector.copy()
    start[cell] = [parameters[index].value for index in cell]
    slopes = cell_of(metric(Values(start, cell))).on(tuple(cell))[:, :3]
    is_length = np.isclose(slopes, 1).any(axis=1)
    lengths, lines = np.array(cell, dtype=int)[is_length], experiment.lines(Values(start), component)
    if len(lengths) not in _NODES or lines.hkl is None or not len(lines):
        return {}
    heights = lines.weight.value / lines.d_star.value**2
    strongest = np.argsort(-heights)[:_LINES]
    steps = np.linspace(-_REACH, _REACH, _NODES[len(lengths)])
    strains = np.stack(np.meshgrid(*[steps] * len(lengths)), axis=-1).reshape(-1, len(lengths))
    measured, place = experiment.measured, np.log(experiment.d_star(Values(vector)))
    order, grid = np.argsort(place), np.arange(place.min(), place.max(), _BIN)
    signal = np.interp(grid, place[order], (unexplained * measured.inverse_esd)[order])
    signal = scipy.ndimage.gaussian_filter1d(signal, max((steps[1] - steps[0]) / 2 / _BIN, 1))

    def score(at: np.ndarray, hkl: np.ndarray) -> np.ndarray:
        squared = np.sum(hkl @ as_matrix(reciprocal(metric(Values(at))).value) * hkl, axis=-1)
        return np.interp(np.log(squared) / 2, grid, signal, 0, 0) @ np.sqrt(heights[strongest])

    hkl = lines.hkl[strongest]
    scores = score(start, hkl / (1 + strains @ np.isclose(slopes[is_length], 1))[:, None, :])
    if scores.max() <= _BETTER * max(float(score(vector, hkl)), 0):
        return {}
    start[lengths] *= 1 + strains[np.argmax(scores)]
    found = {index: float(np.clip(start[index], parameters[index].low, parameters[index].high)) for index in cell}
    scale = experiment.scales[component]
    if isinstance(scale, Own) and scale.index in free:  # at a scale of zero the cell would have no derivatives
        found[scale.index] = max(
            vector[scale.index], 1e-3 * max(float(one(Values(vector))) for one in experiment.scales.values())
        )
    return found
