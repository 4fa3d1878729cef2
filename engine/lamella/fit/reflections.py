"""The reflections of a finished fit: their positions, and calculated and observed intensities."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from lamella.forward.experiment import Evaluation, Experiment
from lamella.instrument.lines import Lines
from lamella.instrument.summation import Peaks
from lamella.parameters.quantities import Values

REFLECTION_COLUMNS = ("phase", "h", "k", "l", "d", "position", "fwhm", "calculated", "observed", "esd")


@dataclass(frozen=True)
class FittedReflection:
    phase: str
    hkl: tuple[float, ...]
    d: float
    position: float
    """On the pattern's axis, as is the FWHM."""
    fwhm: float
    calculated: float
    """An area, as is the observed intensity."""
    observed: float
    esd: float | None
    """Of an extracted intensity."""

    def row(self) -> list[str | float]:
        """Under REFLECTION_COLUMNS."""
        numbers = (self.d, self.position, self.fwhm, self.calculated, self.observed)
        esd = "" if self.esd is None else float(f"{self.esd:.3g}")
        return [self.phase, *self.hkl, *(float(f"{number:.7g}") for number in numbers), esd]


def _measured_widths(profiles: scipy.sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """The FWHM of each row."""
    widths = np.zeros(profiles.shape[0])
    profiles.sort_indices()
    for row, (start, stop) in enumerate(itertools.pairwise(profiles.indptr)):
        if stop == start:
            continue
        heights = profiles.data[start:stop]
        places = x[profiles.indices[start:stop]]
        top = int(heights.argmax())
        left = np.interp(heights[top] / 2, heights[: top + 1], places[: top + 1])
        right = np.interp(heights[top] / 2, heights[top:][::-1], places[top:][::-1])
        widths[row] = right - left
    return widths


def _is_reached(experiment: Experiment, values: Values, lines: Lines) -> np.ndarray:
    """By the first wavelength. The others have peaks only from a shorter one, such as Kβ."""
    wavelengths = experiment.instrument.describe(values).wavelengths
    if wavelengths is None:
        return np.ones(len(lines), dtype=bool)
    first_wavelength, _ = wavelengths[0]
    return lines.d_star.value * first_wavelength < 2


def _fitted_peaks(
    experiment: Experiment, peaks: Peaks, profiles: scipy.sparse.csr_array, is_reached: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines that are centred on fitted points, and their positions and FWHM on the pattern's axis."""
    x = experiment.instrument.x
    lines, first_peak = np.unique(peaks.line, return_index=True)
    if peaks.nominal is None:
        centres = peaks.variables[0].value[first_peak]
        widths = peaks.variables[1].value[first_peak]
    else:
        centres = peaks.nominal[first_peak]
        widths = _measured_widths(profiles[:, experiment.order][lines], x)
    nearest = np.clip(np.searchsorted(x, centres), 1, len(x) - 1)
    inside = (centres >= x[0]) & (centres <= x[-1]) & experiment.measured.fitted[experiment.order][nearest]
    inside &= is_reached[lines]

    def on_pattern_axis(places: np.ndarray) -> np.ndarray:
        return np.interp(places, x, experiment.x[experiment.order])

    if not np.array_equal(x, experiment.x):
        widths = np.abs(on_pattern_axis(centres + widths / 2) - on_pattern_axis(centres - widths / 2))
    return lines[inside], on_pattern_axis(centres)[inside], widths[inside]


def reflection_table(
    experiment: Experiment, evaluation: Evaluation, values: Values, gof: float
) -> tuple[list[FittedReflection], dict[str, float]]:
    """The reflections, and RBragg in per cent for each phase with a structure.

    Intensities are areas. The observed one shares each point among the reflections in the ratio of the calculated.
    """
    measured = experiment.measured
    background = evaluation.background.value
    net = evaluation.total.value - background
    ratio = (measured.y - background) / np.where(net > 0, net, np.inf)
    extraction = evaluation.extraction
    later_esds = extraction.esds() * gof if extraction and len(extraction.seen) else np.zeros(0)
    reflections = []
    r_bragg = {}
    for component, lines in evaluation.lines.items():
        esds = np.zeros(0)
        if component.extraction:
            esds, later_esds = np.split(later_esds, [len(lines)])
        if lines.hkl is None or not len(lines):
            continue
        peaks = experiment.instrument.peaks(values, lines)
        profiles = experiment.profiles(values, lines)
        area_per_weight = np.bincount(peaks.line, peaks.factor.value, len(lines))
        calculated = lines.weight.value * area_per_weight
        observed = calculated
        shown, positions, widths = _fitted_peaks(experiment, peaks, profiles, _is_reached(experiment, values, lines))
        if not component.extraction:
            fitted_part = np.maximum(profiles @ measured.fitted.astype(float), 1e-300)
            observed = calculated * (profiles @ (ratio * measured.fitted)) / fitted_part
            if observed[shown].any():
                misfit = np.abs(observed - calculated)[shown].sum()
                r_bragg[component.name] = float(100 * misfit / np.abs(observed[shown]).sum())
        for line, position, width in zip(shown, positions, widths, strict=True):
            reflection = FittedReflection(
                phase=component.name,
                hkl=tuple(lines.hkl[line].tolist()),
                d=1 / lines.d_star.value[line],
                position=position,
                fwhm=width,
                calculated=calculated[line],
                observed=observed[line],
                esd=esds[line] * area_per_weight[line] if len(esds) else None,
            )
            reflections.append(reflection)
    return reflections, r_bragg
