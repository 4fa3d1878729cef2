"""The test that ends a search: do a phase's peaks match the data better than peaks put down at random would?

Data and phase pass through one filter for peaks. At each peak of the phase the filtered data are either the phase's
own height, give or take, or a draw from their heights at other places nearby. The log of that likelihood ratio is
summed. So a chance hit counts for little in a pattern with many unexplained peaks, and a peak that is missing counts
against the phase.
"""

import numpy as np
from scipy import ndimage

from lamella.numerics.kernels import fast_exp, kernel
from lamella.search_match.candidate import Guess
from lamella.search_match.fitting import Remainder
from lamella.search_match.pattern import FOUR_LN2, MODEL_ERROR

_HEIGHT_ERROR = 0.2
"""Relative. A judgement: a larger one forgives texture and a different composition, and wrong entries too."""
_NEARBY = 0.3
"""The σ in u of the places that a peak is compared with. A judgement: enough of them, yet about as crowded."""
_MOST_PEAKS = 60
"""The tallest. A judgement: further ones take time and decide nothing."""
_PEAK_SEPARATION = 1.5
"""In FWHM. A judgement: closer peaks share their nodes, and so are not separate evidence."""


def evidence(remainder: Remainder, guess: Guess) -> float:
    """In nats."""
    pattern = remainder.pattern
    widths = np.hypot(guess.widths(pattern.u, pattern.response), pattern.response.doublet_split)
    node_spacing = np.gradient(pattern.u).clip(max=pattern.width(pattern.u))
    widths = np.maximum(widths, 2 * node_spacing)
    misfit = MODEL_ERROR * ndimage.maximum_filter1d(remainder.accepted_curve, 3)
    curves = np.array([pattern.y - remainder.accepted_curve, guess.curve(pattern, remainder.shared)])
    observed, expected = _filtered(pattern.u, widths, curves, pattern.variance, misfit)
    peaks = _separate_peaks(pattern.u, expected, widths)
    return float(_log_ratios(pattern.u, observed, expected, peaks).sum())


def _separate_peaks(u: np.ndarray, heights: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The nodes of those that exceed their uncertainty, the tallest first."""
    tops = np.flatnonzero((heights == ndimage.maximum_filter1d(heights, 3)) & (heights > 1))
    peaks: list[int] = []
    is_covered = np.zeros(len(u), dtype=bool)
    for top in tops[np.argsort(-heights[tops])]:
        if not is_covered[top] and len(peaks) < _MOST_PEAKS:
            peaks.append(top)
            is_covered |= np.abs(u - u[top]) < _PEAK_SEPARATION * widths[top]
    return np.array(peaks, dtype=np.int64)


@kernel
def _filtered(
    u: np.ndarray, widths: np.ndarray, curves: np.ndarray, variances: np.ndarray, misfit: np.ndarray
) -> np.ndarray:
    """For each of the (curves, nodes): the height of a peak on a level background there, over its uncertainty.

    That has the noise, and half of the worst that the `misfit` of the accepted phases could do.
    """
    output = np.zeros(curves.shape)
    gaussian = np.empty(len(u))
    for centre in range(len(u)):
        first = np.searchsorted(u, u[centre] - 2 * widths[centre])
        last = np.searchsorted(u, u[centre] + 2 * widths[centre])
        mean = 0.0
        for node in range(first, last):
            gaussian[node] = fast_exp(-FOUR_LN2 * ((u[node] - u[centre]) / widths[centre]) ** 2)
            mean += gaussian[node] / (last - first)
        variance = 0.0
        worst_misfit = 0.0
        for node in range(first, last):
            weight = gaussian[node] - mean
            variance += weight * weight * variances[node]
            worst_misfit += abs(weight) * misfit[node]
            for row in range(len(curves)):
                output[row, centre] += weight * curves[row, node]
        output[:, centre] /= np.sqrt(variance + 0.25 * worst_misfit * worst_misfit) + 1e-300
    return output


@kernel
def _log_ratios(u: np.ndarray, observed: np.ndarray, expected: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """For each peak, ln of the density of its observed height with the phase present over that with it absent.

    Both densities are sums of Student's t with five degrees of freedom, one for each node. The scale of each is half
    an esd, and in quadrature the error of the heights.
    """
    ratios = np.empty(len(peaks))
    for index, peak in enumerate(peaks):
        present = 1e-300
        absent = 1e-300
        for node in range(len(u)):
            weight = fast_exp(-0.5 * ((u[node] - u[peak]) / _NEARBY) ** 2)
            unexplained = observed[node] - expected[node]
            variance = 0.25 + _HEIGHT_ERROR**2 * (expected[peak] ** 2 + unexplained * unexplained)
            deviation = observed[peak] - expected[peak] - unexplained
            present += weight / np.sqrt(variance) / (1 + deviation**2 / (5 * variance)) ** 3

            variance = 0.25 + (_HEIGHT_ERROR * observed[node]) ** 2
            deviation = observed[peak] - observed[node]
            absent += weight / np.sqrt(variance) / (1 + deviation**2 / (5 * variance)) ** 3
        ratios[index] = np.log(present / absent)
    return ratios
