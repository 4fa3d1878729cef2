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
"""The peak width is sampled at the ends of this many parts of a range. A judgement: it varies slowly."""
_MOST_EDGES = 5000
"""In one segment. A judgement: it bounds the work when a step of a fit makes the peaks absurdly narrow."""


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

    def peaks(self, values: Values, lines: Lines) -> Peaks:
        """The place, shape and area of each peak that the lines give, before their weights are applied."""
        ...

    def render(self, values: Values, lines: Lines) -> Dual:
        """The pattern of the lines, as intensity per unit of x."""
        ...

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        """The nominal d* of each x."""
        ...

    def describe(self, values: Values) -> InstrumentDescription:
        """What result.json says of it."""
        ...


def edges_between(knots: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Edges about one peak width apart, given that width at each knot.

    The counts move in steps, so that a small change of width leaves the edges as they were.
    """
    widths_across = np.abs(np.diff(knots)) / np.minimum(widths[:-1], widths[1:])
    half_octaves = np.round(2 * np.log2(np.minimum(widths_across, _MOST_EDGES)))
    counts = np.ceil(2.0 ** (half_octaves / 2))
    edge_at_knot = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(edge_at_knot[-1] + 1), edge_at_knot, knots)


def next_power_of_two(lengths: np.ndarray) -> np.ndarray:
    """At or above each. A length so rounded stays the same while a fit takes small steps."""
    return 2.0 ** np.ceil(np.log2(lengths))
