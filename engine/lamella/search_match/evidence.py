"""The test that ends a search: do a phase's peaks match the data better than peaks put down at random would?

Data and phase pass through one filter for peaks. At each peak of the phase the data's answer is either the phase's own,
give or take, or a draw from the answers at other places nearby. The log of that likelihood ratio is summed. So a chance
hit counts for little in a pattern with many unexplained peaks, and a peak that is missing counts against the phase.
"""

import numpy as np
from scipy import ndimage

from lamella.numerics.kernels import fast_exp, kernel
from lamella.search_match.candidate import SCALE, Guess
from lamella.search_match.fitting import Remainder
from lamella.search_match.pattern import MODEL_ERROR

_HEIGHT_ERROR, _NEARBY, _MOST_PEAKS = 0.2, 0.3, 60


def evidence(remainder: Remainder, guess: Guess) -> float:
    """In nats."""
    trace = remainder.trace
    curve = guess.x[SCALE] * guess.draw(trace, remainder.shared, False)[0]
    widths = np.hypot(guess.widths(trace.u, trace.optics), np.ptp(trace.optics.emission[0]))
    widths = np.maximum(widths, 2 * np.gradient(trace.u).clip(max=trace.width(trace.u)))
    misfit = MODEL_ERROR * ndimage.maximum_filter1d(remainder.settled, 3)
    seen, expected = _filtered(trace.u, widths, np.array([trace.y - remainder.settled, curve]), trace.noise, misfit)
    peaks, taken = list[int](), np.zeros(len(seen), dtype=bool)
    tops = np.flatnonzero((expected == ndimage.maximum_filter1d(expected, 3)) & (expected > 1))
    for top in tops[np.argsort(-expected[tops])]:
        if not taken[top] and len(peaks) < _MOST_PEAKS:
            peaks.append(top)
            taken |= np.abs(trace.u - trace.u[top]) < 1.5 * widths[top]
    return float(_ratios(trace.u, seen, expected, np.array(peaks, dtype=np.int64)).sum())


@kernel
def _filtered(
    u: np.ndarray, widths: np.ndarray, curves: np.ndarray, noise: np.ndarray, misfit: np.ndarray
) -> np.ndarray:
    """The height of a peak on a level background at each node, over its uncertainty."""
    output, bell = np.zeros(curves.shape), np.empty(len(u))
    for at in range(len(u)):
        first, last = np.searchsorted(u, u[at] - 2 * widths[at]), np.searchsorted(u, u[at] + 2 * widths[at])
        mean = variance = doubt = 0.0
        for point in range(first, last):
            bell[point] = fast_exp(-2.7726 * ((u[point] - u[at]) / widths[at]) ** 2)
            mean += bell[point] / (last - first)
        for point in range(first, last):
            weight = bell[point] - mean
            variance += weight * weight * noise[point]
            doubt += abs(weight) * misfit[point]
            for row in range(len(curves)):
                output[row, at] += weight * curves[row, point]
        output[:, at] /= np.sqrt(variance + 0.25 * doubt * doubt) + 1e-300
    return output


@kernel
def _ratios(u: np.ndarray, seen: np.ndarray, expected: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Both densities are sums of Student's t with five degrees of freedom, one for each node."""
    ratios = np.empty(len(peaks))
    for index, peak in enumerate(peaks):
        present = absent = 1e-300
        for at in range(len(u)):
            near = fast_exp(-0.5 * ((u[at] - u[peak]) / _NEARBY) ** 2)
            rest = seen[at] - expected[at]
            spread = 0.25 + _HEIGHT_ERROR**2 * (expected[peak] ** 2 + rest * rest)
            present += near / np.sqrt(spread) / (1 + (seen[peak] - expected[peak] - rest) ** 2 / (5 * spread)) ** 3
            spread = 0.25 + (_HEIGHT_ERROR * seen[at]) ** 2
            absent += near / np.sqrt(spread) / (1 + (seen[peak] - seen[at]) ** 2 / (5 * spread)) ** 3
        ratios[index] = np.log(present / absent)
    return ratios
