"""Thinned curves of many fits to the same data, in one small file from which a page shows any of them."""

import base64
import json
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from lamella.fit.glimpse import extremes
from lamella.forward.experiment import Experiment
from lamella.instrument.observations import Observations
from lamella.model.build import Setup
from lamella.numerics.records import plain, record
from lamella.parameters.quantities import Values

FITS_FILE = "fits.json"
_MOST_POINTS = 1600
"""Over all patterns: about one a pixel across a page, and 4 kB a fit."""
_MOST_PATTERNS = 4
"""As many as the page has room for."""
_LEVELS = 65535
"""The largest 16-bit number."""


@record
class PackedCurve:
    """A curve as low + step·n², where `data` holds each n as a little-endian 16-bit integer, in base64."""

    low: float
    step: float
    data: str


@record
class BrowsedPattern:
    name: str
    axis: str
    x: Sequence[float]
    observed: PackedCurve


@record
class BrowsedFit:
    caption: str
    calculated: Sequence[PackedCurve]
    """One for each pattern."""


@record
class BrowsedFits:
    """The content of FITS_FILE."""

    patterns: Sequence[BrowsedPattern]
    fits: Sequence[BrowsedFit | None]


@lru_cache(maxsize=_MOST_PATTERNS)
def _kept(measured: Observations, patterns: int) -> np.ndarray:
    """The data alone choose the points, so all fits share them, whatever their model."""
    most = _MOST_POINTS // patterns
    fitted = np.flatnonzero(measured.fitted)
    if len(fitted) <= most:
        return fitted
    return fitted[extremes(measured.y[fitted], most // 2)]


def _shown(setup: Setup) -> list[tuple[Experiment, np.ndarray]]:
    experiments = setup.experiments[:_MOST_PATTERNS]
    return [(experiment, _kept(experiment.measured, len(experiments))) for experiment in experiments]


def _packed(curve: np.ndarray) -> PackedCurve:
    low = float(curve.min())
    step = float(np.ptp(curve)) / _LEVELS**2 or 1.0
    levels = np.rint(np.sqrt((curve - low) / step)).astype("<u2")
    return PackedCurve(low=low, step=step, data=base64.b64encode(levels.tobytes()).decode())


def thinned_fit(setup: Setup, values: Values) -> list[PackedCurve]:
    """One fit's curves, for an outcome."""
    return [_packed(experiment.calculate(values).value[kept]) for experiment, kept in _shown(setup)]


def thinned_curves(setup: Setup, curves: Mapping[str, np.ndarray]) -> list[PackedCurve]:
    """The same from whole calculated patterns, by name."""
    return [_packed(curves[experiment.name][kept]) for experiment, kept in _shown(setup)]


def fits_text(setup: Setup, fits: Sequence[tuple[str, Sequence[PackedCurve]] | None]) -> str:
    """The content of FITS_FILE, from each fit's caption and thinned curves. None holds the place of a missing fit."""
    patterns = [
        BrowsedPattern(
            name=experiment.name,
            axis=experiment.axis,
            x=[float(f"{x:.7g}") for x in experiment.measured.x[kept].tolist()],
            observed=_packed(experiment.measured.y[kept]),
        )
        for experiment, kept in _shown(setup)
    ]
    entries = [None if fit is None else BrowsedFit(caption=fit[0], calculated=fit[1]) for fit in fits]
    return json.dumps(plain(BrowsedFits(patterns=patterns, fits=entries)), separators=(",", ":"), allow_nan=False)
