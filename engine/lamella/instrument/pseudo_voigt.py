"""The pseudo-Voigt peak, and its link to the Voigt by Thompson, Cox and Hastings, J. Appl. Cryst. 20 (1987) 79."""

import math

import numpy as np

from lamella.instrument.tails import smooth_tail, smooth_tail_slope
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import fast_exp, inline, kernel

_FOUR_LN2 = 4 * math.log(2)
_GAUSS_HEIGHT = math.sqrt(_FOUR_LN2 / math.pi)
GAUSS_REACH = 2.5
"""In FWHM. There a Gaussian is 3e-8 of its height."""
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


@inline
def pseudo_voigt(offset: float, per_width: float, eta: float) -> tuple[float, float, float, float]:
    """The profile of unit area, and its derivatives by its position, its FWHM and η."""
    t = offset * per_width
    gauss = _GAUSS_HEIGHT * per_width * fast_exp(-_FOUR_LN2 * t * t)
    decay = 1 / (1 + 4 * t * t)
    lorentz = 2 / math.pi * per_width * decay
    mixed = (1 - eta) * gauss + eta * lorentz
    fall = ((1 - eta) * gauss * (2 * _FOUR_LN2) + eta * lorentz * 8 * decay) * t * per_width
    return mixed, fall, fall * t - mixed * per_width, lorentz - gauss


@kernel
def remove_tail(basis: np.ndarray, near: np.ndarray, shape: np.ndarray, with_slopes: bool) -> None:
    """Takes the smooth tail out of the rows for the profile, centroid, FWHM and η."""
    centre, fwhm, eta, per_radius2 = shape[0], shape[1], shape[2], 1 / shape[-1] ** 2
    height = fwhm / (2 * math.pi) * per_radius2
    # Closing the small gap between the Lorentzian and its tail at the radius keeps χ² continuous.
    gap = eta * height / (1 + 4 / (per_radius2 * fwhm * fwhm))
    profile, by_centre, by_width, by_eta = basis[0], basis[1], basis[2], basis[3]
    for point in range(len(near)):
        u = (near[point] - centre) ** 2 * per_radius2
        profile[point] += gap * (u * u) ** 2 - eta * height * smooth_tail(u)
    for point in range(len(near) if with_slopes else 0):
        offset = near[point] - centre
        u = offset * offset * per_radius2
        by_centre[point] += eta * height * smooth_tail_slope(u) * 2 * offset * per_radius2
        by_width[point] -= eta * height / fwhm * smooth_tail(u)
        by_eta[point] -= height * smooth_tail(u)


@inline
def add_plain(output: np.ndarray, x: np.ndarray, span: np.ndarray, shape: np.ndarray, area: float) -> None:
    """One symmetric peak with no derivatives, less its smooth tail. The Gaussian is summed only where it counts."""
    centre, per_width, eta, radius = shape[0], 1 / shape[1], shape[2], shape[-1]
    first, target, count = np.uint64(span[0]), np.uint64(span[2]), np.uint64(span[1] - span[0])
    per_radius2 = 1 / radius**2 if radius > 0 else 0.0
    lorentz, tail = area * eta * 2 / math.pi * per_width, area * eta * shape[1] / (2 * math.pi) * per_radius2
    gap, reach = tail / (1 + 4 * (radius * per_width) ** 2), GAUSS_REACH * shape[1]
    before = inside = 0
    for point in range(count):
        offset = x[first + np.uint64(point)] - centre
        u = offset * offset * per_radius2
        height = lorentz / (1 + 4 * (offset * per_width) ** 2) + gap * (u * u) ** 2 - tail * smooth_tail(u)
        output[0, target + np.uint64(point)] += height
        before += offset <= -reach
        inside += abs(offset) < reach
    first, target, gauss = first + np.uint64(before), target + np.uint64(before), area * (1 - eta) * _GAUSS_HEIGHT
    for point in range(np.uint64(inside)):
        t = (x[first + np.uint64(point)] - centre) * per_width
        output[0, target + np.uint64(point)] += gauss * per_width * fast_exp(-_FOUR_LN2 * t * t)
