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

# In FWHM. There a Lorentzian differs from its 1/x² tail by 2e-4 of its height.
_LORENTZ_REACH = 4.0
_CUT_TAIL_REACH = 12.0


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
        area, (centroid, fwhm, eta, *_) = weight[self.line] * self.factor, self.variables
        has_tails = bool(eta.columns) or bool(eta.value.any())
        reach = self.extent + fwhm.value * (_LORENTZ_REACH if has_tails else GAUSS_REACH)
        reach = radii_for(reach, x) if has_tails else reach
        starts, stops = np.searchsorted(x, [centroid.value - reach, centroid.value + reach])
        columns = union(area.columns, *(one.columns for one in self.variables))
        coefficients = [area.value[None], area.grad, *(one.grad * area.value for one in self.variables)]
        routes = [(0, 0)]
        for basis_row, source in enumerate([area, *self.variables]):
            routes += [(basis_row, row + 1) for row in rows_in(source.columns, columns)]
        output = np.zeros((len(columns) + 1, len(x)))
        self._add(output, x, (starts, stops, starts), reach * has_tails, np.concatenate(coefficients), routes)
        if has_tails:
            add_tails(output, columns, x, centroid, area * (eta * fwhm / (2 * math.pi)), reach)
        return Dual(output[0], columns, output[1:])

    def matrix(self, x: np.ndarray, lines: int) -> scipy.sparse.csr_array:
        """(lines, points): the pattern of each line at weight 1, with its tails cut."""
        centroid, reach = self.variables[0].value, self.extent + _CUT_TAIL_REACH * self.variables[1].value
        starts, stops = np.searchsorted(x, [centroid - reach, centroid + reach])
        ends = np.concatenate([[0], np.cumsum(stops - starts)])
        output = np.zeros((1, ends[-1]))
        if ends[-1]:
            self._add(output, x, (starts, stops, ends[:-1]), 0 * reach, self.factor.value[None].copy(), [(0, 0)])
        points = np.arange(ends[-1]) + np.repeat(starts - ends[:-1], stops - starts)
        count = len(self.line)
        of_peak = scipy.sparse.csr_array((output[0], points, ends), shape=(count, len(x)))
        if np.array_equal(self.line, np.arange(lines)):
            return of_peak
        return scipy.sparse.csr_array((np.ones(count), (self.line, np.arange(count))), shape=(lines, count)) @ of_peak

    def _add(
        self,
        output: np.ndarray,
        x: np.ndarray,
        spans: tuple[np.ndarray, ...],
        radius: np.ndarray,
        coefficients: np.ndarray,
        routes: list[tuple[int, int]],
    ) -> None:
        """A route is the basis row that a row of coefficients scales, and the output row that it adds to."""
        shapes = np.column_stack([*(one.value for one in self.variables), radius])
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
    first = np.uint64(start)  # unsigned indices need no wrap-around test, which would stop vectorisation
    for term in range(len(routes)):
        coefficient = coefficients[term, peak]
        if coefficient != 0:
            source, target = np.uint64(routes[term, 0]), np.uint64(routes[term, 1])
            for point in range(np.uint64(stop - start)):
                output[target, first + np.uint64(point)] += coefficient * basis[source, point]
