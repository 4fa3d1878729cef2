"""The peaks that a fit leaves unexplained, as a summary lists them and as a warning."""

from collections.abc import Mapping

import numpy as np

from lamella.fit.unexplained import unexplained_peaks
from lamella.forward.experiment import Experiment
from lamella.parameters.quantities import Values
from lamella.results.summary import MissedPeak, PatternSummary

_MOST_LISTED = 50
"""A choice that keeps result.json small when a whole phase is missing."""
_MOST_NAMED = 5
"""As many as one sentence carries."""
_POSITIONS = {"two_theta": "2θ = {:.2f}°", "tof": "{:.0f} µs", "q": "Q = {:.3f} Å⁻¹", "energy": "{:.2f} keV"}


def missed_peaks(
    experiment: Experiment, calculated: np.ndarray, values: Values, fitted: np.ndarray
) -> list[MissedPeak]:
    """Among the `fitted` points, the clearest first."""
    measured = experiment.measured
    d_star = experiment.d_star(values)
    peaks = unexplained_peaks(measured.x, measured.y, calculated, measured.esd, fitted)
    return [
        MissedPeak(
            position=peak.position,
            significance=peak.significance,
            height=peak.height,
            d=1 / float(np.interp(peak.position, measured.x, d_star)),
        )
        for peak in peaks[:_MOST_LISTED]
    ]


def missed_peak_warnings(patterns: Mapping[str, PatternSummary]) -> list[str]:
    return [_warning(name, pattern) for name, pattern in patterns.items() if pattern.unexplained]


def _warning(name: str, pattern: PatternSummary) -> str:
    peaks = pattern.unexplained
    form = _POSITIONS.get(pattern.axis, "{:.4g}")
    named = sorted(peaks[:_MOST_NAMED], key=lambda peak: peak.position)
    places = ", ".join(f"{form.format(peak.position)} (d = {peak.d:.3f} Å)" for peak in named)
    noun = "peaks" if len(peaks) > 1 else "a peak"
    which = "the clearest " if len(peaks) > len(named) else ""
    return (
        f"The pattern {name} has {noun} that the model does not explain, {which}at {places}. A phase may be missing, "
        "or the symmetry may be lower; if the holder or the source is the cause, exclude the region."
    )
