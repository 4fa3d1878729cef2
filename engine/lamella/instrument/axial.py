"""Pseudo-Voigt peaks with the asymmetry of axial divergence.

For sample and detector of equal height, the distribution of Finger, Cox and Jephcoat (J. Appl. Cryst. 27 (1994) 892)
is, to first order, a shift of −E·t² with t distributed as 2(1 − t) on [0, 1], where E = ((S + H)/L)² / (2 tan 2θ).
"""

from functools import partial

import numpy as np

from lamella.instrument.pseudo_voigt import add_plain, pseudo_voigt, remove_tail
from lamella.instrument.summation import Peaks, add_peak
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import kernel
from lamella.numerics.quadrature import gauss_rule

MEAN_SHIFT = 1 / 6
"""Of t²."""
_HIGHEST_ORDER = 32


def _rules() -> np.ndarray:
    """(order, 2, node): offsets from the centroid in units of E, and weights."""
    t, sizes = np.polynomial.legendre.leggauss(4 * _HIGHEST_ORDER)
    rules = np.zeros((_HIGHEST_ORDER + 1, 2, _HIGHEST_ORDER))
    for order in range(1, _HIGHEST_ORDER + 1):
        rules[order, :, :order] = gauss_rule(MEAN_SHIFT - ((t + 1) / 2) ** 2, sizes * (1 - t), order)
    return rules


_RULES = _rules()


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
    basis = np.empty((5, np.max(spans[:, 1] - spans[:, 0]) + 1))
    profile, by_centre, by_width, by_eta, by_extent = basis[0], basis[1], basis[2], basis[3], basis[4]
    with_slopes = np.max(routes[:, 0]) > 0
    for peak in range(len(spans)):
        if len(routes) == 1 and shapes[peak, 3] == 0:
            add_plain(output, x, spans[peak], shapes[peak], coefficients[0, peak])
            continue
        near = x[spans[peak, 0] : spans[peak, 1]]
        per_width, eta, extent = 1 / shapes[peak, 1], shapes[peak, 2], shapes[peak, 3]
        order = min(int(2.5 + 3 * abs(extent) * per_width), len(rules) - 1) if extent != 0 else 1
        for row in range(5 if with_slopes else 1):
            basis[row, : len(near)] = 0
        for node in range(order):
            offset, weight = rules[order, 0, node], rules[order, 1, node]
            centre = shapes[peak, 0] + extent * offset
            if with_slopes:
                for point in range(len(near)):
                    value, first, second, third = pseudo_voigt(near[point] - centre, per_width, eta)
                    profile[point] += weight * value
                    by_centre[point] += weight * first
                    by_width[point] += weight * second
                    by_eta[point] += weight * third
                    by_extent[point] += weight * offset * first
            else:
                for point in range(len(near)):
                    profile[point] += weight * pseudo_voigt(near[point] - centre, per_width, eta)[0]
        if shapes[peak, 4] > 0:
            remove_tail(basis, near, shapes[peak], with_slopes)
        add_peak(output, spans[peak, 2], spans[peak, 2] + len(near), basis, coefficients, routes, peak)
