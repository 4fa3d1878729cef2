"""Looks in the background for the broad halo of a glass."""

import itertools
from dataclasses import dataclass

import numpy as np

from lamella.search_match.pattern import SearchPattern

_CENTRES, _WIDTHS = np.arange(0.14, 0.52, 0.005), np.geomspace(0.035, 0.2, 9)
"""In Å⁻¹. The first halo of most glasses lies between d = 2 and 7 Å."""
_LEAST_SHARE, _LEAST_HEIGHT, _LEAST_GAIN, _LEAST_ESDS = 0.1, 0.2, 0.7, 6.0


@dataclass(frozen=True)
class Halo:
    d_star: float
    width: float
    """FWHM in Å⁻¹."""
    share: float
    """Of the area of halo and peaks together. It is not a weight fraction."""


def halo_in(trace: SearchPattern, peaks: np.ndarray) -> Halo | None:
    """A Gaussian counts if it is tall, is large beside the peaks, and explains most of the background's bends."""
    d_star, background = np.exp(trace.u), trace.background_under(peaks)
    weights = np.sqrt(np.gradient(d_star).clip(max=0.01) / trace.noise)
    smooth = np.linalg.qr((d_star ** np.array([[0], [1], [2], [-1]]) * weights).T)[0]
    inside = [(c, w) for c, w in itertools.product(_CENTRES, _WIDTHS) if d_star[0] < c - w and c + w < d_star[-1]]
    if not inside:
        return None
    centres, widths = np.array(inside).T
    bells = np.exp(-4 * np.log(2) * ((d_star - centres[:, None]) / widths[:, None]) ** 2)
    seen, bends = (one - one @ smooth @ smooth.T for one in (bells * weights, background * weights))
    heights = np.maximum(seen @ bends / (seen**2).sum(axis=1), 0)
    gains = heights * (seen @ bends)
    best = int(gains.argmax())
    area, level = np.trapezoid(heights[best] * bells[best], d_star), np.interp(centres[best], d_star, background)
    share = area / (area + np.trapezoid(peaks, d_star) + 1e-300)
    clear = gains[best] > _LEAST_GAIN * (bends @ bends) and heights[best] > _LEAST_HEIGHT * abs(level)
    clear &= (heights[best] * bells[best]) ** 2 @ (1 / trace.noise) > _LEAST_ESDS**2
    return Halo(float(centres[best]), float(widths[best]), float(share)) if clear and share > _LEAST_SHARE else None
