"""Pseudo-Voigt peaks convolved with a rising and a decaying exponential.

The closed form (Von Dreele, Jorgensen and Windsor, J. Appl. Cryst. 15 (1982) 581) needs erfc and a complex exponential
integral at every point. Here the pseudo-Voigt is sampled on a fine grid, where each exponential is a recursive filter.
"""

import math

import numpy as np

from lamella.instrument.pseudo_voigt import pseudo_voigt, remove_tail
from lamella.instrument.summation import Peaks, add_peak
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.kernels import inline, kernel

_DECAYS = 9.0
_NODES_PER_WIDTH = 8
_NARROWEST = 0.05
"""The least FWHM, over the sum of the two time constants, which bounds the size of the grid."""


def back_to_back_peaks(
    line: np.ndarray, factor: Dual, position: Dual, fwhm: Dual, eta: Dual, rise: Dual, decay: Dual
) -> Peaks:
    """`rise` and `decay` are the time constants 1/α and 1/β, and `position` is where the exponentials meet."""
    fwhm = dual.maximum(fwhm, _NARROWEST * (rise + decay))
    extent = _DECAYS * np.maximum(rise.value, decay.value)
    return Peaks(line, factor, (position + decay - rise, fwhm, eta, rise, decay), extent, _add_peaks, position.value)


@inline
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Weights that interpolate at t from the nodes −1, 0, 1 and 2."""
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)


@kernel
def _filter_weights(rate: float) -> tuple[float, float, float, float, float]:
    """What is left after one step, and ∫₀¹ rate·exp(−rate·s)·f(−s) ds as weights on f(1), f(0), f(−1) and f(−2)."""
    left = math.exp(-rate)
    if rate > 0.5:
        m0 = 1 - left
        m1 = m0 / rate - left
        m2 = 2 * m1 / rate - left
        m3 = 3 * m2 / rate - left
    else:
        m0, m1, m2, m3, term = 0.0, 0.0, 0.0, 0.0, rate
        for n in range(14):
            m0, m1, m2, m3 = m0 + term / (n + 1), m1 + term / (n + 2), m2 + term / (n + 3), m3 + term / (n + 4)
            term *= -rate / (n + 1)
    return left, (3 * m2 - m3 - 2 * m1) / 6, (m3 - 2 * m2 - m1 + 2 * m0) / 2, (m2 - m3 + 2 * m1) / 2, (m3 - m1) / 6


@kernel
def _smear(source: np.ndarray, target: np.ndarray, count: int, rate: float, forwards: bool) -> None:
    """Convolves the four columns of `source` with an exponential of unit area."""
    left, ahead, here, back, further = _filter_weights(rate)
    first, step = (0, 1) if forwards else (count - 1, -1)
    for end in (first, first + step, first + (count - 1) * step):
        target[end] = source[end]
    for index in range(2, count - 1):
        at = np.uint64(first + index * step)
        after, before, earlier = (
            np.uint64(first + (index + 1) * step),
            np.uint64(first + (index - 1) * step),
            np.uint64(first + (index - 2) * step),
        )
        for lane in range(4):
            fresh = (
                ahead * source[after, lane]
                + here * source[at, lane]
                + back * source[before, lane]
                + further * source[earlier, lane]
            )
            target[at, lane] = left * target[before, lane] + fresh


@kernel
def _add_peaks(
    output: np.ndarray,
    x: np.ndarray,
    spans: np.ndarray,
    shapes: np.ndarray,
    coefficients: np.ndarray,
    routes: np.ndarray,
) -> None:
    basis = np.empty((6, np.max(spans[:, 1] - spans[:, 0]) + 1))
    plain, early, late, twice = np.empty((4, 0, 4))
    fine = np.empty((0, 6))
    with_slopes, with_times = np.max(routes[:, 0]) > 0, np.max(routes[:, 0]) > 3
    for peak in range(len(spans)):
        near = x[spans[peak, 0] : spans[peak, 1]]
        if not len(near):
            continue
        centroid, fwhm, eta, rise, decay, radius = shapes[peak]
        centre, step, total = centroid - decay + rise, fwhm / _NODES_PER_WIDTH, rise + decay
        reach = 3.01 * fwhm  # no whole number of nodes, or rounding would decide where the grid ends
        # The grid always holds the peak itself, since the filters carry it to points that the pattern may begin with.
        first = math.floor((min(near[0] - 3 * decay * eta, centre - reach) - centre) / step) - 4
        count = math.ceil((max(near[-1] + 3 * rise * eta, centre + reach) - centre) / step) + 5 - first
        if count > len(plain):
            plain, early, late, twice = np.zeros((4, 2 * count, 4))
            fine = np.zeros((2 * count, 6))
        for node in range(count):
            plain[node, 0], plain[node, 1], plain[node, 2], plain[node, 3] = pseudo_voigt(
                (first + node) * step, 1 / fwhm, eta
            )
        _smear(plain, late, count, step / decay, True)
        _smear(plain, early, count, step / rise, False)
        for node in range(count):
            for lane in range(4):
                fine[node, lane] = (decay * late[node, lane] + rise * early[node, lane]) / total
        if with_times:
            # τ·∂(f ∗ E)/∂τ = f ∗ E ∗ E − f ∗ E, and at a fixed centroid the centre moves with both constants.
            _smear(early, twice, count, step / rise, False)
            for node in range(count):
                fine[node, 4] = (twice[node, 0] - fine[node, 0]) / total + fine[node, 1]
            _smear(late, twice, count, step / decay, True)
            for node in range(count):
                fine[node, 5] = (twice[node, 0] - fine[node, 0]) / total - fine[node, 1]
        for point in range(len(near)):
            place = (near[point] - centre) / step - first
            at = int(place)
            a, b, c, d = _cubic(place - at)
            for row in range(6 if with_slopes else 1):
                basis[row, point] = (
                    a * fine[at - 1, row] + b * fine[at, row] + c * fine[at + 1, row] + d * fine[at + 2, row]
                )
        if radius > 0:
            remove_tail(basis, near, shapes[peak], with_slopes)
        add_peak(output, spans[peak, 2], spans[peak, 2] + len(near), basis, coefficients, routes, peak)
