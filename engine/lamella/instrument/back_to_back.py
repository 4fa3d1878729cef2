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
"""An exponential is followed for this many time constants, which leaves out 10⁻⁴ of its area."""
_NODES_PER_WIDTH = 8
"""Of the fine grid, in one FWHM. A judgement; the tests hold a peak to 0.2 % of the direct convolution."""
_NARROWEST = 0.05
"""The least FWHM, over the sum of the two time constants. A judgement: it bounds the size of the grid, and a narrower
pseudo-Voigt would hardly change the peak."""
_CORE_REACH = 3.01
"""In FWHM: the grid always holds this much of the peak itself, since the filters carry it to points that the pattern
may begin with. It is no whole number of nodes, or rounding would decide where the grid ends."""


def back_to_back_peaks(
    line: np.ndarray, factor: Dual, position: Dual, fwhm: Dual, eta: Dual, rise: Dual, decay: Dual
) -> Peaks:
    """`rise` and `decay` are the time constants 1/α and 1/β, and `position` is where the exponentials meet."""
    fwhm = dual.maximum(fwhm, _NARROWEST * (rise + decay))
    extent = _DECAYS * np.maximum(rise.value, decay.value)
    centroid = position + decay - rise
    return Peaks(line, factor, (centroid, fwhm, eta, rise, decay), extent, _add_peaks, position.value)


@inline
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Weights that interpolate at t from the nodes −1, 0, 1 and 2."""
    outer = t * (t - 1) / 6
    inner = (t + 1) * (t - 2) / 2
    return outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)


@kernel
def _filter_weights(rate: float) -> tuple[float, float, float, float, float]:
    """What is left after one step, and ∫₀¹ rate·exp(−rate·s)·f(−s) ds as weights on f(1), f(0), f(−1) and f(−2).

    m0 to m3 are that integral with sⁿ in place of f.
    """
    left = math.exp(-rate)
    if rate > 0.5:
        m0 = 1 - left
        m1 = m0 / rate - left
        m2 = 2 * m1 / rate - left
        m3 = 3 * m2 / rate - left
    else:  # the recurrence would cancel, so the exponential's series is integrated
        m0 = m1 = m2 = m3 = 0.0
        term = rate
        for n in range(14):
            m0 += term / (n + 1)
            m1 += term / (n + 2)
            m2 += term / (n + 3)
            m3 += term / (n + 4)
            term *= -rate / (n + 1)
    on_next = (3 * m2 - m3 - 2 * m1) / 6
    on_this = (m3 - 2 * m2 - m1 + 2 * m0) / 2
    on_last = (m2 - m3 + 2 * m1) / 2
    on_second_last = (m3 - m1) / 6
    return left, on_next, on_this, on_last, on_second_last


@kernel
def _convolve(source: np.ndarray, target: np.ndarray, count: int, rate: float, forwards: bool) -> None:
    """Convolves the four columns of `source` with an exponential of unit area, whose `rate` is for one node."""
    left, on_next, on_this, on_last, on_second_last = _filter_weights(rate)
    first = 0 if forwards else count - 1
    step = 1 if forwards else -1
    for end in (first, first + step, first + (count - 1) * step):
        target[end] = source[end]
    for index in range(2, count - 1):
        following = np.uint64(first + (index + 1) * step)
        this = np.uint64(first + index * step)
        last = np.uint64(first + (index - 1) * step)
        second_last = np.uint64(first + (index - 2) * step)
        for column in range(4):
            gained = (
                on_next * source[following, column]
                + on_this * source[this, column]
                + on_last * source[last, column]
                + on_second_last * source[second_last, column]
            )
            target[this, column] = left * target[last, column] + gained


@kernel
def _add_peaks(
    output: np.ndarray,
    x: np.ndarray,
    spans: np.ndarray,
    shapes: np.ndarray,
    coefficients: np.ndarray,
    routes: np.ndarray,
) -> None:
    """The kernel of `Peaks`. Each grid has columns for the profile and its slopes by centre, FWHM and η."""
    basis = np.empty((6, np.max(spans[:, 1] - spans[:, 0]) + 1))
    symmetric, rising, decaying, twice_convolved = np.empty((4, 0, 4))
    fine = np.empty((0, 6))  # the whole peak, with two more columns for its slopes by the time constants
    with_slopes = np.max(routes[:, 0]) > 0
    with_time_slopes = np.max(routes[:, 0]) > 3
    for peak in range(len(spans)):
        near = x[spans[peak, 0] : spans[peak, 1]]
        if not len(near):
            continue
        centroid, fwhm, eta, rise, decay, tail_radius = shapes[peak]
        centre = centroid - decay + rise
        total_time = rise + decay

        step = fwhm / _NODES_PER_WIDTH
        core = _CORE_REACH * fwhm
        grid_start = min(near[0] - 3 * decay * eta, centre - core)
        grid_end = max(near[-1] + 3 * rise * eta, centre + core)
        first = math.floor((grid_start - centre) / step) - 4
        count = math.ceil((grid_end - centre) / step) + 5 - first
        if count > len(symmetric):
            symmetric, rising, decaying, twice_convolved = np.zeros((4, 2 * count, 4))
            fine = np.zeros((2 * count, 6))

        for node in range(count):
            sample = pseudo_voigt((first + node) * step, 1 / fwhm, eta)
            symmetric[node, 0], symmetric[node, 1], symmetric[node, 2], symmetric[node, 3] = sample
        _convolve(symmetric, decaying, count, step / decay, True)
        _convolve(symmetric, rising, count, step / rise, False)
        for node in range(count):
            for column in range(4):
                fine[node, column] = (decay * decaying[node, column] + rise * rising[node, column]) / total_time
        if with_time_slopes:
            # τ·∂(f ∗ E)/∂τ = f ∗ E ∗ E − f ∗ E, and at a fixed centroid the centre moves with both constants.
            _convolve(rising, twice_convolved, count, step / rise, False)
            for node in range(count):
                fine[node, 4] = (twice_convolved[node, 0] - fine[node, 0]) / total_time + fine[node, 1]
            _convolve(decaying, twice_convolved, count, step / decay, True)
            for node in range(count):
                fine[node, 5] = (twice_convolved[node, 0] - fine[node, 0]) / total_time - fine[node, 1]

        for point in range(len(near)):
            place = (near[point] - centre) / step - first
            below = int(place)
            weights = _cubic(place - below)
            for row in range(6 if with_slopes else 1):
                basis[row, point] = (
                    weights[0] * fine[below - 1, row]
                    + weights[1] * fine[below, row]
                    + weights[2] * fine[below + 1, row]
                    + weights[3] * fine[below + 2, row]
                )
        if tail_radius > 0:
            remove_tail(basis, near, shapes[peak], with_slopes)
        add_peak(output, spans[peak, 2], spans[peak, 2] + len(near), basis, coefficients, routes, peak)
