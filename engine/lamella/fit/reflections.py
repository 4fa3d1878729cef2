"""The reflections of a finished fit: their positions, and calculated and observed intensities."""

import itertools
from typing import Any

import numpy as np
import scipy.sparse

from lamella.forward.experiment import Evaluation, Experiment
from lamella.parameters.quantities import Values

REFLECTION_COLUMNS = ("phase", "h", "k", "l", "d", "position", "fwhm", "calculated", "observed", "esd")


def _measured_widths(profiles: scipy.sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """The FWHM of each row."""
    widths = np.zeros(profiles.shape[0])
    profiles.sort_indices()
    for row, (start, stop) in enumerate(itertools.pairwise(profiles.indptr)):
        if stop > start:
            y, near = profiles.data[start:stop], x[profiles.indices[start:stop]]
            top = int(y.argmax())
            rising, falling = slice(top + 1), slice(None, top - 1 if top else None, -1)
            widths[row] = np.interp(y[top] / 2, y[falling], near[falling]) - np.interp(
                y[top] / 2, y[rising], near[rising]
            )
    return widths


def reflection_table(
    experiment: Experiment, evaluation: Evaluation, values: Values, gof: float
) -> tuple[list[list[Any]], dict[str, float]]:
    """Rows under REFLECTION_COLUMNS, and RBragg in per cent for each phase with a structure.

    Intensities are areas. The observed one shares each point among the reflections in the ratio of the calculated.
    """
    measured, instrument, rows, r_bragg = experiment.measured, experiment.instrument, [], {}
    net = evaluation.total.value - evaluation.background.value
    ratio = (measured.y - evaluation.background.value) / np.where(net > 0, net, np.inf)
    esds = (
        evaluation.extraction.esds() * gof if evaluation.extraction and len(evaluation.extraction.seen) else np.zeros(0)
    )
    for component, lines in evaluation.lines.items():
        own_esds, esds = (esds[: len(lines)], esds[len(lines) :]) if component.extraction else (None, esds)
        if lines.hkl is None or not len(lines):
            continue
        peaks, profiles = instrument.peaks(values, lines), experiment.profiles(values, lines)
        reached, first = np.unique(peaks.line, return_index=True)
        factor = np.bincount(peaks.line, peaks.factor.value, len(lines))
        calculated = lines.weight.value * factor
        observed = (
            calculated * (profiles @ (ratio * measured.fitted)) / np.maximum(profiles @ (measured.fitted * 1.0), 1e-300)
        )
        centres, widths = peaks.variables[0].value[first], peaks.variables[1].value[first]
        if peaks.nominal is not None:
            centres = peaks.nominal[first]
            widths = _measured_widths(profiles[:, experiment.order][reached], instrument.x)
        nearest = np.clip(np.searchsorted(instrument.x, centres), 1, len(instrument.x) - 1)
        inside = (
            (centres >= instrument.x[0]) & (centres <= instrument.x[-1]) & measured.fitted[experiment.order][nearest]
        )
        low, positions, high = (
            np.interp(centres + side * widths / 2, instrument.x, experiment.x[experiment.order]) for side in (-1, 0, 1)
        )
        widths = widths if np.array_equal(instrument.x, experiment.x) else np.abs(high - low)
        chosen = reached[inside]
        if own_esds is None and observed[chosen].any():
            r_bragg[component.name] = float(
                100 * np.abs(observed - calculated)[chosen].sum() / np.abs(observed[chosen]).sum()
            )
        for line, position, width in zip(chosen, positions[inside], widths[inside], strict=True):
            numbers = [
                1 / lines.d_star.value[line],
                position,
                width,
                calculated[line],
                (calculated if component.extraction else observed)[line],
            ]
            esd = float(f"{own_esds[line] * factor[line]:.3g}") if own_esds is not None and len(own_esds) else ""
            rows.append([component.name, *lines.hkl[line].tolist(), *(float(f"{one:.7g}") for one in numbers), esd])
    return rows, r_bragg
