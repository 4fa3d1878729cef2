"""The pseudo-Voigt peak, and its link to the Voigt by Thompson, Cox and Hastings, J. Appl. Cryst. 20 (1987) 79."""

import math

import numpy as np

from lamella.instrument.summation import Terms, add_peak
from lamella.instrument.tails import radii_for, smooth_tail, smooth_tail_slope, sum_tails
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import fast_exp, kernel

# In FWHM. There a Lorentzian differs from its 1/x² tail by 2e-4 of its height, and a Gaussian is 3e-8 of it.
_LORENTZ_REACH = 4.0
_GAUSS_REACH = 2.5
_FOUR_LN2 = 4 * math.log(2)
_GAUSS_HEIGHT = math.sqrt(_FOUR_LN2 / math.pi)
_WIDTH = (1.0, 2.69269, 2.42843, 4.47163, 0.07842, 1.0)
_ETA = (1.36603, -0.47719, 0.11116)


def from_voigt(gauss: Dual, lorentz: Dual) -> tuple[Dual, Dual]:
    """The FWHM and Lorentzian fraction η that stand for a Voigt with these component FWHM."""
    total = gauss.value + lorentz.value
    g, l = gauss.value / total, lorentz.value / total
    a, b, c, d, e, f = _WIDTH
    g2, l2 = g * g, l * l
    fifth = g2 * g * (a * g2 + b * g * l + c * l2) + l2 * l * (d * g2 + e * g * l + f * l2)
    root = fifth**0.2
    if not (gauss.columns or lorentz.columns):
        fwhm = Dual(root * total)
    else:
        by_gauss = g2 * (5 * a * g2 + 4 * b * g * l + 3 * c * l2) + l2 * l * (2 * d * g + e * l)
        by_lorentz = g2 * g * (b * g + 2 * c * l) + l2 * (3 * d * g2 + 4 * e * g * l + 5 * f * l2)
        slope = root / (5 * fifth)
        fwhm = dual.chain(root * total, (gauss, by_gauss * slope), (lorentz, by_lorentz * slope))
    ratio = lorentz / fwhm
    q = ratio.value
    eta = q * (_ETA[0] + q * (_ETA[1] + q * _ETA[2]))
    return fwhm, dual.chain(eta, (ratio, _ETA[0] + q * (2 * _ETA[1] + 3 * q * _ETA[2])))


def to_voigt(fwhm: Dual, eta: Dual) -> tuple[Dual, Dual]:
    """The squared Gaussian FWHM and the Lorentzian FWHM of a pseudo-Voigt: the inverse of `from_voigt` to 1 %."""
    lorentz = eta * (0.72928 + eta * (0.19289 + eta * 0.07783))
    gauss_squared = 1 - eta * (0.74417 + eta * (0.24781 + eta * 0.00802))
    return gauss_squared * fwhm**2, lorentz * fwhm


def sum_peaks(x: np.ndarray, position: Dual, area: Dual, fwhm: Dual, eta: Dual) -> Dual:
    """Σ area·[η Lorentzian + (1 − η) Gaussian] at rising x, with no cut in the tails."""
    if not len(position):
        return Dual(np.zeros(len(x)))
    has_tails = bool(eta.columns) or bool(eta.value.any())
    radius = radii_for(_LORENTZ_REACH * fwhm.value, x) if has_tails else _GAUSS_REACH * fwhm.value
    starts, stops = np.searchsorted(x, position.value - radius), np.searchsorted(x, position.value + radius)
    terms = Terms.of(area, [position, fwhm, eta])
    output = terms.empty_output(len(x))
    shapes = np.column_stack([position.value, fwhm.value, eta.value, radius])
    _add_peaks(output, x, starts, stops, shapes, terms.coefficients, terms.routes)
    if not has_tails:
        return terms.dual(output)
    return terms.dual(output) + sum_tails(x, position, area * (eta * fwhm / (2 * math.pi)), radius)


@kernel
def _add_peaks(
    output: np.ndarray,
    x: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    shapes: np.ndarray,
    coefficients: np.ndarray,
    routes: np.ndarray,
) -> None:
    """Adds each peak less its smooth tail. `shapes` is (peaks, 4): position, FWHM, η and radius."""
    basis = np.empty((4, np.max(stops - starts) + 1))
    needs_slopes = np.max(routes[:, 0]) > 0
    for peak in range(len(starts)):
        start, stop = starts[peak], stops[peak]
        centre, fwhm, eta, radius = shapes[peak, 0], shapes[peak, 1], shapes[peak, 2], shapes[peak, 3]
        near = x[start:stop]
        per_width, per_radius2 = 1 / fwhm, 1 / (radius * radius)
        gauss_height, lorentz_height = _GAUSS_HEIGHT * per_width, 2 / math.pi * per_width
        tail_height = fwhm / (2 * math.pi) * per_radius2
        # Closing the small gap between the Lorentzian and its tail at the radius keeps χ² continuous.
        gap = eta * (tail_height - lorentz_height / (1 + 4 * (radius * per_width) ** 2))
        if needs_slopes:
            for point in range(len(near)):
                offset = near[point] - centre
                t = offset * per_width
                u = offset * offset * per_radius2
                gauss = gauss_height * fast_exp(-_FOUR_LN2 * t * t)
                decay = 1 / (1 + 4 * t * t)
                lorentz = lorentz_height * decay
                tail = tail_height * smooth_tail(u)
                mixed = (1 - eta) * gauss + eta * lorentz
                fall = ((1 - eta) * gauss * (2 * _FOUR_LN2) + eta * lorentz * 8 * decay) * t * per_width
                basis[0, point] = mixed - eta * tail + gap * (u * u) ** 2
                basis[1, point] = fall + eta * tail_height * smooth_tail_slope(u) * 2 * offset * per_radius2
                basis[2, point] = fall * t - (mixed + eta * tail) * per_width
                basis[3, point] = lorentz - tail - gauss
        else:
            for point in range(len(near)):
                offset = near[point] - centre
                t = offset * per_width
                gauss = gauss_height * fast_exp(-_FOUR_LN2 * t * t)
                u = offset * offset * per_radius2
                lorentz = lorentz_height / (1 + 4 * t * t) - tail_height * smooth_tail(u)
                basis[0, point] = (1 - eta) * gauss + eta * lorentz + gap * (u * u) ** 2
        add_peak(output, start, stop, basis, coefficients, routes, peak)
