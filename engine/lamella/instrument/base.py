"""What an instrument is asked, and how it divides its range for the phases."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from lamella.crystallography.scattering import Radiation
from lamella.instrument.description import InstrumentDescription
from lamella.instrument.lines import Lines, Window
from lamella.instrument.summation import Peaks
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values

SampleWidths = Callable[[Dual], tuple[Dual | None, Dual | None]]
"""The sample's squared Gaussian and its Lorentzian FWHM in d*, as a function of d*."""

SEGMENTS = 64


class Instrument(Protocol):
    @property
    def radiation(self) -> Radiation: ...

    @property
    def x(self) -> np.ndarray:
        """The points, rising, on the instrument's own axis."""
        ...

    def window(self, values: Values, sample: SampleWidths) -> Window:
        """The lines that matter to the points."""
        ...

    def peaks(self, values: Values, lines: Lines) -> Peaks: ...

    def render(self, values: Values, lines: Lines) -> Dual:
        """The pattern of the lines, as intensity per unit of x."""
        ...

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        """The nominal d* of each x."""
        ...

    def describe(self, values: Values) -> InstrumentDescription:
        """What result.json says of it."""
        ...


def leaves_between(knots: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Edges about one peak width apart, given that width at each knot.

    The counts move in steps, so that a small change of width leaves the edges as they were.
    """
    counts = np.abs(np.diff(knots)) / np.minimum(widths[:-1], widths[1:])
    counts = np.ceil(2.0 ** (np.round(2 * np.log2(np.minimum(counts, 5000))) / 2))
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(places[-1] + 1), places, knots)


def stepped_up(margin: np.ndarray) -> np.ndarray:
    return 2.0 ** np.ceil(np.log2(margin))
