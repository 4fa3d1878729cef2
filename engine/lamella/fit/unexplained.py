"""Peaks in the data that the calculated pattern lacks."""

from dataclasses import dataclass

import numpy as np
import scipy

LEAST_SIGNIFICANCE = 6.0
"""In standard deviations. Noise passes 6 about once in 10⁹ tries, and a pattern offers about 10⁵."""
_WIDTHS = (1, 2, 4, 8, 16, 32)
"""The σ of the peaks that are looked for, in points. Steps of two lose at most a few per cent of significance."""
_SHAPE_ERROR = 0.05
"""Of a calculated peak's height: a bump this small on its flank may be only a wrong profile. A judgement."""
_FAINTEST = 1e-3
"""Of the tallest peak. Data without noise would otherwise show every rounding error. A judgement."""
_SIGMA_PER_MEDIAN = 1.4826
"""For a normal distribution, σ over the median of the absolute values."""


@dataclass(frozen=True)
class UnexplainedPeak:
    position: float
    """On the pattern's axis."""
    significance: float
    """Its height over the scatter of the difference curve, or over the noise if that is larger."""
    height: float


def unexplained_peaks(
    x: np.ndarray, observed: np.ndarray, calculated: np.ndarray, esd: np.ndarray, fitted: np.ndarray
) -> list[UnexplainedPeak]:
    """The most significant first.

    The difference is filtered for peaks of several widths, with a kernel that is blind to a sloping background. A peak
    counts if the data have it too and it is taller than any calculated peak next to it. So a strong peak of the wrong
    shape, or somewhat the wrong place or height, is none; nor is an impurity's line that is hidden under one.
    """
    difference = np.where(fitted, observed - calculated, 0.0)
    net = calculated - scipy.ndimage.grey_opening(calculated, size=max(len(x) // 15, 3))
    floor = _SHAPE_ERROR * net + _FAINTEST * np.ptp(observed[fitted]) if fitted.any() else net
    candidates = [
        (significance, height, point, width)
        for width in _WIDTHS
        if width <= max(len(x) / 250, 2)
        for significance, height, point in _peaks_of_width(width, difference, calculated, esd, fitted, floor)
    ]
    taken = np.zeros(len(x), dtype=bool)
    peaks = []
    for significance, height, point, width in sorted(candidates, reverse=True):
        if not taken[max(point - width, 0) : point + width + 1].any():
            taken[max(point - 2 * width, 0) : point + 2 * width + 1] = True
            peaks.append(UnexplainedPeak(float(x[point]), significance, height))
    return peaks


def _kernel(width: int) -> np.ndarray:
    """Gives the least-squares height of a Gaussian on a straight line."""
    bell = np.exp(-0.5 * (np.arange(-4 * width, 4 * width + 1) / width) ** 2)
    return np.asarray((bell - bell.mean()) / np.sum((bell - bell.mean()) ** 2))


def _peaks_of_width(
    width: int, difference: np.ndarray, calculated: np.ndarray, esd: np.ndarray, fitted: np.ndarray, floor: np.ndarray
) -> list[tuple[float, float, int]]:
    """The significance, height and index of each."""
    kernel = _kernel(width)
    height = scipy.ndimage.correlate1d(difference, kernel, mode="nearest")
    known = scipy.ndimage.correlate1d(calculated, kernel, mode="nearest")
    noise = np.sqrt(scipy.ndimage.correlate1d(np.where(fitted, esd, 0.0) ** 2, kernel**2, mode="nearest"))
    whole = scipy.ndimage.minimum_filter1d(fitted.astype(int), 6 * width + 1, mode="constant") > 0
    if not whole.any():
        return []
    significance = np.divide(height, noise, out=np.zeros(len(height)), where=noise > 0)
    significance /= max(_SIGMA_PER_MEDIAN * float(np.median(np.abs(significance[whole]))), 1.0)
    # A narrow filter sees only a part of a wider calculated peak's height.
    wider = scipy.ndimage.correlate1d(calculated, _kernel(3 * width), mode="nearest")
    allowance = scipy.ndimage.maximum_filter1d(np.maximum(np.abs(known), wider) + floor, 4 * width + 1)
    # Between two dips the filter also answers, though nothing stands above the calculated curve there.
    above = scipy.ndimage.gaussian_filter1d(difference, width) > 0.3 * height
    real = whole & above & (height > allowance) & (height + known > 0.5 * height)
    tops = np.flatnonzero(significance == scipy.ndimage.maximum_filter1d(significance, 2 * width + 1))
    tops = tops[real[tops] & (significance[tops] >= LEAST_SIGNIFICANCE)]
    return [(float(significance[top]), float(height[top]), int(top)) for top in tops]
