"""Absorption in a cylinder that the beam bathes whole."""

from functools import cache

import numpy as np
import scipy

from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.quadrature import gauss_rule

_ORDER = 10
"""The path lengths that stand for a whole cross-section. A judgement; the tests hold the result to 0.3 % of a direct
sum, for µR up to 6."""
_ANGLES = np.radians(np.linspace(0, 90, 31))
"""The Bragg angles at which the paths are tabulated, 3° apart. A judgement, under the same tests."""
_RINGS = 48
"""The cross-section is sampled on this many rings. A judgement: it is done once, so the grid can be fine."""
_SPOKES = 256
"""And at this many points on each ring."""


def _path_to_surface(radius: np.ndarray, azimuth: np.ndarray, direction: float) -> np.ndarray:
    """(rings, spokes): in radii, along a direction in radians, from each point of a unit circle's interior."""
    along = np.outer(radius, np.cos(azimuth - direction))
    return np.asarray(np.sqrt(along**2 + 1 - radius[:, None] ** 2) - along)


@cache
def _paths() -> tuple[np.ndarray, np.ndarray]:
    """(angles, _ORDER) path lengths in radii, and their shares of the cross-section."""
    nodes, node_weights = np.polynomial.legendre.leggauss(_RINGS)
    radius = 1 - ((nodes + 1) / 2) ** 2  # dense near the surface, which is all that a strong absorber shows
    azimuth = (np.arange(_SPOKES) + 0.5) * (2 * np.pi / _SPOKES)
    areas = np.repeat(node_weights * (nodes + 1) * radius, _SPOKES)
    lengths = []
    shares = []
    for theta in _ANGLES:
        in_and_out = _path_to_surface(radius, azimuth, np.pi - theta) + _path_to_surface(radius, azimuth, theta)
        roots, weights = gauss_rule(np.sqrt(in_and_out.ravel()), areas, _ORDER)
        lengths.append(roots**2)
        shares.append(weights)
    return np.array(lengths), np.array(shares)


@cache
def _spline() -> "scipy.interpolate.CubicSpline":
    """For any Bragg angle, the weight of each tabulated one."""
    return scipy.interpolate.CubicSpline(_ANGLES, np.eye(len(_ANGLES)))


def cylinder_by_angle(mu_r: Dual, theta: Dual) -> Dual:
    """The transmission for one µR at many Bragg angles, in radians."""
    lengths, shares = _paths()
    tabulated_logs = dual.log((dual.exp(-mu_r * lengths) * shares).sum())
    logs = tabulated_logs @ _spline()(theta.value).T
    slopes = _spline()(theta.value, 1) @ tabulated_logs.value if theta.columns else 0.0
    return dual.exp(logs + dual.chain(np.zeros(len(theta)), (theta, slopes)))


def cylinder_by_strength(mu_r: Dual, theta: float) -> Dual:
    """The transmission for many µR at one Bragg angle, in radians."""
    above = int(np.clip(np.searchsorted(_ANGLES, theta), 1, len(_ANGLES) - 1))
    below = above - 1
    fraction = (theta - _ANGLES[below]) / (_ANGLES[1] - _ANGLES[0])
    all_lengths, all_shares = _paths()
    lengths = np.concatenate([all_lengths[below], all_lengths[above]])
    shares = np.concatenate([all_shares[below] * (1 - fraction), all_shares[above] * fraction])
    terms = np.exp(-np.outer(mu_r.value, lengths)) * shares
    return dual.chain(terms.sum(axis=1), (mu_r, -terms @ lengths))
