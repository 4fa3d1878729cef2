"""The part of summing peaks that is the same for every peak shape.

A shape's kernel fills `basis` for one peak: row 0 the profile of unit area, and row k its derivative by the k-th
shape variable. The pattern and each of its derivatives are then sums of coefficient × basis row.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from lamella.instrument.pseudo_voigt import GAUSS_REACH
from lamella.instrument.tails import add_tails, radii_for
from lamella.numerics.dual import Dual, rows_in, union
from lamella.numerics.kernels import inline

_LORENTZ_REACH = 4.0
"""In FWHM. There a Lorentzian differs from its 1/x² tail by 2e-4 of its height."""
_CUT_TAIL_REACH = 12.0
"""In FWHM, where tails are cut. A judgement: a Lorentzian is then 0.2 % of its height, and the matrix stays sparse."""


@dataclass(frozen=True, eq=False)
class Peaks:
    """Pseudo-Voigt peaks, each convolved with something of finite extent."""

    line: np.ndarray
    """The line that each peak belongs to."""
    factor: Dual
    """Its area for a line of weight 1."""
    variables: tuple[Dual, ...]
    """Centroid, FWHM, η, and whatever else the kernel takes."""
    extent: np.ndarray
    """How far the convolution reaches from the centroid."""
    kernel: Callable[..., None]
    """(output, x, spans, shapes, coefficients, routes). A row of `shapes` holds the variables and the radius of the
    smooth tail to leave out, or 0. One of `spans` holds the first and last point, and the first place in `output`."""
    nominal: np.ndarray | None = None
    """Where the calibration puts each peak, if its shape is so lopsided that centroid and FWHM above say little."""

    def draw(self, x: np.ndarray, weight: Dual) -> Dual:
        """The sum at rising x for lines of these weights, with no cut in the tails."""
        if not len(self.line):
            return Dual(np.zeros(len(x)))
        area = weight[self.line] * self.factor
        centroid, fwhm, eta = self.variables[:3]
        has_tails = bool(eta.columns) or bool(eta.value.any())
        if has_tails:
            reach = radii_for(self.extent + fwhm.value * _LORENTZ_REACH, x)
            tail_radius = reach
        else:
            reach = self.extent + fwhm.value * GAUSS_REACH
            tail_radius = np.zeros(len(reach))
        starts, stops = np.searchsorted(x, [centroid.value - reach, centroid.value + reach])

        columns = union(area.columns, *(variable.columns for variable in self.variables))
        coefficients = [area.value[None], area.grad, *(variable.grad * area.value for variable in self.variables)]
        routes = [(0, 0)]
        for basis_row, source in enumerate([area, *self.variables]):
            routes += [(basis_row, row + 1) for row in rows_in(source.columns, columns)]

        output = np.zeros((len(columns) + 1, len(x)))
        self._add(output, x, (starts, stops, starts), tail_radius, np.concatenate(coefficients), routes)
        if has_tails:
            tail_strength = area * (eta * fwhm / (2 * math.pi))
            add_tails(output, columns, x, centroid, tail_strength, tail_radius)
        return Dual(output[0], columns, output[1:])

    def matrix(self, x: np.ndarray, lines: int) -> scipy.sparse.csr_array:
        """(lines, points): the pattern of each line at weight 1, with its tails cut."""
        count = len(self.line)
        centroid, fwhm = self.variables[:2]
        reach = self.extent + _CUT_TAIL_REACH * fwhm.value
        starts, stops = np.searchsorted(x, [centroid.value - reach, centroid.value + reach])

        # The peaks are drawn one after another, as the entries of a sparse matrix's rows.
        row_starts = np.concatenate([[0], np.cumsum(stops - starts)])
        entry_count = row_starts[-1]
        entries = np.zeros((1, entry_count))
        if entry_count:
            areas = self.factor.value[None].copy()
            self._add(entries, x, (starts, stops, row_starts[:-1]), np.zeros(count), areas, [(0, 0)])
        points = np.arange(entry_count) + np.repeat(starts - row_starts[:-1], stops - starts)
        by_peak = scipy.sparse.csr_array((entries[0], points, row_starts), shape=(count, len(x)))
        if np.array_equal(self.line, np.arange(lines)):
            return by_peak
        peaks_of_lines = scipy.sparse.csr_array((np.ones(count), (self.line, np.arange(count))), shape=(lines, count))
        return peaks_of_lines @ by_peak

    def _add(
        self,
        output: np.ndarray,
        x: np.ndarray,
        spans: tuple[np.ndarray, ...],
        tail_radius: np.ndarray,
        coefficients: np.ndarray,
        routes: list[tuple[int, int]],
    ) -> None:
        """A route is the basis row that a row of coefficients scales, and the output row that it adds to."""
        shapes = np.column_stack([*(variable.value for variable in self.variables), tail_radius])
        self.kernel(output, x, np.column_stack(spans), shapes, coefficients, np.array(routes, dtype=np.int64))


@inline
def add_peak(
    output: np.ndarray,
    start: int,
    stop: int,
    basis: np.ndarray,
    coefficients: np.ndarray,
    routes: np.ndarray,
    peak: int,
) -> None:
    """Adds one peak's `basis` to the places from `start` to `stop` of `output`, along every route."""
    first = np.uint64(start)  # unsigned indices need no wrap-around test, which would stop vectorisation
    for term in range(len(routes)):
        coefficient = coefficients[term, peak]
        if coefficient != 0:
            source = np.uint64(routes[term, 0])
            target = np.uint64(routes[term, 1])
            for point in range(np.uint64(stop - start)):
                output[target, first + np.uint64(point)] += coefficient * basis[source, point]
