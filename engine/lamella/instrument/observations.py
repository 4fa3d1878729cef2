"""The measured points of one pattern, with their uncertainties."""

from dataclasses import dataclass

import numpy as np
import scipy

from lamella.formats.pattern import Pattern
from lamella.instrument.schema import PatternSection
from lamella.parameters.scope import Scope

FEWEST_POINTS = 10
"""A judgement: fewer are surely a mistake in the range, as they could not fix even one peak and its background."""
_USUAL_DISTANCES = (1.0, 50.0)
"""In Å, for a G(r) with no range. A judgement: it leaves out the ripples below any bond, and bounds the time."""
_NOMINAL_ESD = 0.03
"""Of the tallest peak of a normalised function. A judgement that matters only beside another pattern."""


@dataclass(frozen=True, eq=False)
class Observations:
    x: np.ndarray
    y: np.ndarray
    esd: np.ndarray
    fitted: np.ndarray
    """False in the excluded regions."""

    @classmethod
    def select(cls, pattern: Pattern, section: PatternSection, scope: Scope) -> "Observations":
        """The points in the section's range."""
        usual_range = _USUAL_DISTANCES if section.function == "G(r)" else (-np.inf, np.inf)
        low, high = section.range or usual_range
        slack = 1e-6 * np.diff(pattern.x).min()
        inside = (pattern.x >= low - slack) & (pattern.x <= high + slack)
        x = pattern.x[inside]
        y = pattern.y[inside]
        fitted = np.ones(len(x), dtype=bool)
        for ends in section.exclude:
            fitted &= (x < min(ends) - slack) | (x > max(ends) + slack)
        if fitted.sum() < FEWEST_POINTS:
            extent = f"{section.file} runs from {pattern.x[0]:g} to {pattern.x[-1]:g}"
            raise scope.error(f"only {fitted.sum()} points are left to fit: {extent}", "range")
        if y[fitted].max() <= 0 or np.ptp(y[fitted]) == 0:
            raise scope.error(f"{section.file} shows no intensity that could be fitted in this range", "file")
        if section.weights == "unit":
            esd = np.ones(len(x))
        elif pattern.esd is not None:
            esd = pattern.esd[inside]
        elif section.function in (None, "I(Q)"):
            esd = _counting_esd(y, str(section.file), scope)
        else:
            esd = np.full(len(x), _NOMINAL_ESD * np.abs(y[fitted]).max())
        if pattern.per_bin:
            bin_widths = np.gradient(pattern.x)[inside]
            x = x + bin_widths / 2
            y = y / bin_widths
            esd = esd / bin_widths
        return cls(x, y, esd, fitted)

    @property
    def inverse_esd(self) -> np.ndarray:
        """Zero where a point is not fitted."""
        return self.fitted / self.esd

    def baseline(self) -> np.ndarray:
        """A rough background, from running minima."""
        smooth = scipy.ndimage.uniform_filter1d(self.y, 5)
        reach = max(len(self.y) // 15, 3)
        without_peaks = scipy.ndimage.grey_opening(smooth, size=reach)
        return scipy.ndimage.uniform_filter1d(without_peaks, reach, mode="nearest")

    def tallest_peak(self) -> tuple[float, float]:
        """The position and FWHM of the tallest peak above its surroundings, to start a profile from."""
        height = np.where(self.fitted, self.y - self.baseline(), 0)
        # The median keeps a spike of one point from passing for a peak.
        top = int(np.argmax(scipy.ndimage.median_filter(height * np.sqrt(self.inverse_esd), 3)))
        under_half = np.concatenate([[0], np.flatnonzero(height < height[top] / 2), [len(height) - 1]])
        left = under_half[under_half <= top].max()
        right = under_half[under_half >= top].min()
        step = float(np.median(np.diff(self.x[max(top - 5, 0) : top + 6])))
        width = np.clip(self.x[right] - self.x[left] - step, 2 * step, (self.x[-1] - self.x[0]) / 20)
        return float(self.x[top]), float(width)


def _counting_esd(y: np.ndarray, name: str, scope: Scope) -> np.ndarray:
    """√y, held above the esd of one count, or of a ten-thousandth of the maximum where y cannot be counts."""
    may_be_counts = y.max() > 100 or (y == np.round(y)).all()
    floor = 1.0 if may_be_counts else 1e-4 * y.max()
    if (y < 0).any():
        scope.warn(f"{name} seems to have had a background subtracted; fit the raw data, or set `weights: unit`.")
    return np.sqrt(np.maximum(y, floor))
