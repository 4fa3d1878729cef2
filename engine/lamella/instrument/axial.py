"""Pseudo-Voigt peaks with the asymmetry of axial divergence.

For sample and detector of equal height, the distribution of Finger, Cox and Jephcoat (J. Appl. Cryst. 27 (1994) 892)
is, to first order, a shift of −E·t² with t distributed as 2(1 − t) on [0, 1], where E = ((S + H)/L)² / (2 tan 2θ).
"""

from functools import partial

import numpy as np

from lamella.instrument.pseudo_voigt import add_symmetric_peak, pseudo_voigt, remove_tail
from lamella.instrument.summation import Peaks, add_peak
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel
from lamella.numerics.quadrature import gauss_rule

MEAN_SHIFT = 1 / 6
"""The mean of t², which is ∫ t²·2(1 − t) dt."""
_HIGHEST_ORDER = 32
"""The most copies of a peak that are summed. A judgement: it keeps a tail smooth that is ten widths long."""
_NODES_PER_WIDTH = 3
"""Further copies for each FWHM of the extent. A judgement; the tests compare the result with a sum over rays."""


def _quadrature_rules() -> np.ndarray:
    """(order, 2, node): offsets from the centroid in units of E, and weights."""
    nodes, weights = np.polynomial.legendre.leggauss(4 * _HIGHEST_ORDER)
    t = (nodes + 1) / 2
    rules = np.zeros((_HIGHEST_ORDER + 1, 2, _HIGHEST_ORDER))
    for order in range(1, _HIGHEST_ORDER + 1):
        rules[order, :, :order] = gauss_rule(MEAN_SHIFT - t**2, weights * (1 - nodes), order)
    return rules


_RULES = _quadrature_rules()


def axial_peaks(line: np.ndarray, factor: Dual, centroid: Dual, fwhm: Dual, eta: Dual, extent: Dual | None) -> Peaks:
    """`extent` is E in the units of x, or None for symmetric peaks."""
    extent = Dual(np.zeros(len(line))) if extent is None else extent
    return Peaks(line, factor, (centroid, fwhm, eta, extent), np.abs(extent.value), partial(_add_peaks, rules=_RULES))


@kernel
def _add_peaks(
    output: np.ndarray,
    x: np.ndarray,
    spans: np.ndarray,
    shapes: np.ndarray,
    coefficients: np.ndarray,
    routes: np.ndarray,
    rules: np.ndarray,
) -> None:
    """The kernel of `Peaks`. Each peak is a weighted sum of shifted pseudo-Voigts."""
    basis = np.empty((5, np.max(spans[:, 1] - spans[:, 0]) + 1))
    profile = basis[0]
    by_centre = basis[1]
    by_width = basis[2]
    by_eta = basis[3]
    by_extent = basis[4]
    with_slopes = np.max(routes[:, 0]) > 0
    for peak in range(len(spans)):
        extent = shapes[peak, 3]
        if len(routes) == 1 and extent == 0:
            add_symmetric_peak(output, x, spans[peak], shapes[peak], coefficients[0, peak])
            continue
        per_width = 1 / shapes[peak, 1]
        eta = shapes[peak, 2]
        tail_radius = shapes[peak, 4]
        near = x[spans[peak, 0] : spans[peak, 1]]
        order = 1
        if extent != 0:
            order = min(int(2.5 + _NODES_PER_WIDTH * abs(extent) * per_width), len(rules) - 1)
        for row in range(5 if with_slopes else 1):
            basis[row, : len(near)] = 0
        for node in range(order):
            offset = rules[order, 0, node]
            weight = rules[order, 1, node]
            centre = shapes[peak, 0] + extent * offset
            if with_slopes:
                for point in range(len(near)):
                    value, centre_slope, width_slope, eta_slope = pseudo_voigt(near[point] - centre, per_width, eta)
                    profile[point] += weight * value
                    by_centre[point] += weight * centre_slope
                    by_width[point] += weight * width_slope
                    by_eta[point] += weight * eta_slope
                    by_extent[point] += weight * offset * centre_slope
            else:
                for point in range(len(near)):
                    profile[point] += weight * pseudo_voigt(near[point] - centre, per_width, eta)[0]
        if tail_radius > 0:
            remove_tail(basis, near, shapes[peak], with_slopes)
        add_peak(output, spans[peak, 2], spans[peak, 2] + len(near), basis, coefficients, routes, peak)
