"""The peaks that a fit leaves unexplained, as a summary lists them."""

import numpy as np

from lamella.fit.unexplained import unexplained_peaks
from lamella.forward.experiment import Experiment
from lamella.parameters.quantities import Values
from lamella.results.summary import MissedPeak

_MOST_LISTED = 50
"""A choice that keeps result.json small when a whole phase is missing."""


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
