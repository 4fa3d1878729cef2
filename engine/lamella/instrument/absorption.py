"""Absorption in a cylinder that the beam bathes whole."""

from functools import cache

import numpy as np
import scipy

from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.quadrature import gauss_rule

_ORDER = 10
_ANGLES = np.radians(np.linspace(0, 90, 31))


@cache
def _paths() -> tuple[np.ndarray, np.ndarray]:
    """(angles, _ORDER) path lengths in radii, and their shares of the cross-section."""
    t, sizes = np.polynomial.legendre.leggauss(48)
    radius = 1 - ((t + 1) / 2) ** 2  # dense near the surface, which is all that a strong absorber shows
    around = (np.arange(256) + 0.5) * (2 * np.pi / 256)
    weights = np.repeat(sizes * (t + 1) * radius, len(around))
    rules = []
    for theta in _ANGLES:
        along = [np.outer(radius, np.cos(around - direction)) for direction in (np.pi - theta, theta)]
        lengths = sum(np.sqrt(one**2 + 1 - radius[:, None] ** 2) - one for one in along)
        roots, shares = gauss_rule(np.sqrt(np.ravel(lengths)), weights, _ORDER)
        rules.append((roots**2, shares))
    return np.array([lengths for lengths, _ in rules]), np.array([shares for _, shares in rules])


@cache
def _spline() -> "scipy.interpolate.CubicSpline":
    return scipy.interpolate.CubicSpline(_ANGLES, np.eye(len(_ANGLES)))


def cylinder_by_angle(mu_r: Dual, theta: Dual) -> Dual:
    """The transmission for one µR at many Bragg angles."""
    lengths, shares = _paths()
    logarithms = dual.log((dual.exp(-mu_r * lengths) * shares).sum())
    slope = _spline()(theta.value, 1) @ logarithms.value if theta.columns else 0.0
    return dual.exp(logarithms @ _spline()(theta.value).T + dual.chain(np.zeros(len(theta)), (theta, slope)))


def cylinder_by_strength(mu_r: Dual, theta: float) -> Dual:
    """The transmission for many µR at one Bragg angle."""
    nearest = int(np.clip(np.searchsorted(_ANGLES, theta), 1, len(_ANGLES) - 1))
    share = (theta - _ANGLES[nearest - 1]) / (_ANGLES[1] - _ANGLES[0])
    lengths, shares = (one[nearest - 1 : nearest + 1] for one in _paths())
    terms = np.exp(-np.outer(mu_r.value, lengths.ravel())) * (shares * [[1 - share], [share]]).ravel()
    return dual.chain(terms.sum(axis=1), (mu_r, -terms @ lengths.ravel()))
