"""The pattern as a search sees it: binned or blurred over u = ln d*, and weighted for a model that is only rough."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy import ndimage
from scipy.interpolate import BSpline

from lamella.errors import InputError
from lamella.instrument.observations import Observations
from lamella.numerics.spans import orthonormal
from lamella.search_match.instrument_response import InstrumentResponse
from lamella.search_match.library.crystal import REACH

MODEL_ERROR = 0.08
"""Of a peak's height. A library's structure fits no better, and strong peaks would otherwise hide all else."""
_BACKGROUND_ERROR, _FAINTEST = 0.004, 3e-4
_NODES_PER_WIDTH, _FEWEST_NODES = 3.0, 40
_BLURS = (0.004, 0.013)
"""FWHM in u."""


@dataclass(frozen=True, eq=False)
class SearchPattern:
    optics: InstrumentResponse
    u: np.ndarray
    y: np.ndarray
    noise: np.ndarray
    """The variance of y."""
    net: np.ndarray
    """The height of the nearest peak above the baseline."""
    blur: float
    knot_spacing: float
    """Of the background, in Å⁻¹."""
    derivatives: tuple[float, float]
    """The weights of the first and second derivative differences (Solovyov, J. Appl. Cryst. 37 (2004) 743)."""

    def width(self, u: np.ndarray) -> np.ndarray:
        return np.hypot(self.optics.peak_width(u), self.blur)

    @cached_property
    def weights(self) -> np.ndarray:
        return 1 / np.sqrt(self.noise + (MODEL_ERROR * self.net) ** 2)

    @cached_property
    def _mixer(self) -> scipy.sparse.csr_array | None:
        """The weighted differences, then their derivatives across a peak width, each with unit noise."""
        if not any(self.derivatives):
            return None
        count, blocks = len(self.u), [scipy.sparse.diags_array(self.weights)]
        for weight, stencil in zip(self.derivatives, ([-2, -1, 0, 1, 2], [2, -1, -2, -1, 2]), strict=True):
            if weight:
                slope = scipy.sparse.diags_array(stencil, offsets=range(5), shape=(count - 4, count), dtype=float)
                blocks.append(scipy.sparse.diags_array(np.sqrt(weight / (slope**2 @ self.weights**-2))) @ slope)
        return scipy.sparse.csr_array(scipy.sparse.vstack(blocks) / np.sqrt(1 + sum(self.derivatives)))

    def weigh(self, curves: np.ndarray) -> np.ndarray:
        return curves * self.weights if self._mixer is None else (self._mixer @ curves.T).T

    def pull(self, residuals: np.ndarray) -> np.ndarray:
        """The transpose of `weigh`."""
        return residuals * self.weights if self._mixer is None else self._mixer.T @ residuals

    @cached_property
    def splines(self) -> np.ndarray:
        """(curves, nodes) that the background is made of. The last two fall away from the direct beam."""
        d_star = np.exp(self.u)
        count = int(np.clip(np.ptp(d_star) / self.knot_spacing, 1, len(d_star) / 12))
        knots = np.pad(np.linspace(d_star[0], d_star[-1], count + 1), 3, mode="edge")
        return np.vstack([BSpline.design_matrix(d_star, knots, 3).toarray().T, 1 / d_star, d_star**-3])

    @cached_property
    def background(self) -> np.ndarray:
        """An orthonormal basis of the weighted splines, as columns."""
        return orthonormal(self.weigh(self.splines))

    def background_under(self, curve: np.ndarray) -> np.ndarray:
        basis = self.splines / np.abs(self.splines).max(axis=1, keepdims=True)
        return np.linalg.lstsq((basis * self.weights).T, (self.y - curve) * self.weights, rcond=1e-9)[0] @ basis


def _places(u: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Whole numbers that step up a few times in each width."""
    return np.cumsum(np.minimum(np.gradient(u) * _NODES_PER_WIDTH / widths, 1)).astype(int)


def _net(y: np.ndarray, noise: np.ndarray) -> np.ndarray:
    reach = int(np.clip(len(y) // 15, 24, 150))
    smooth = ndimage.uniform_filter1d(y, 3)
    baseline = ndimage.uniform_filter1d(ndimage.grey_opening(smooth, size=reach), reach, mode="nearest")
    return ndimage.maximum_filter1d(np.maximum(smooth - baseline - np.sqrt(noise), 0), 3)


def _true_noise(y: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The esds give only its trend, as they are often those of counts where the data are rates."""
    variance = ndimage.uniform_filter1d(variance, 3)
    bends = np.abs(np.diff(y, 4)) / np.sqrt(70 * variance[2:-2])
    return variance * (np.quantile(bends, 0.3) / 0.385) ** 2


def traces_of(
    measured: Observations,
    u: np.ndarray,
    optics: InstrumentResponse,
    knot_spacing: float,
    derivatives: tuple[float, float],
) -> list[SearchPattern]:
    """At the data's own sharpness, then a little and much blurred. Broad data give the same trace several times."""
    order = np.argsort(u)
    u, used = u[order], (measured.fitted & (u < np.log(REACH) - 0.02) & (u > -4.5))[order]
    bins = np.unique(_places(u, optics.peak_width(u))[used], return_inverse=True)[1]
    counts = np.bincount(bins)
    if len(counts) < _FEWEST_NODES:
        raise InputError(f"the pattern has too few points above d = {1 / REACH:g} Å for a search; check its wavelength")
    u, y, variance = (np.bincount(bins, one[used]) / counts for one in (u, measured.y[order], measured.esd[order] ** 2))
    noise = _true_noise(y, variance / counts)

    def trace(u: np.ndarray, y: np.ndarray, noise: np.ndarray, blur: float) -> SearchPattern:
        net = _net(y, noise)
        noise = noise + (_BACKGROUND_ERROR * (y - net)) ** 2 + (_FAINTEST * np.ptp(y)) ** 2 + 1e-200
        return SearchPattern(optics, u, y, noise, net, blur, knot_spacing, derivatives)

    traces, spans = [trace(u, y, noise, 0.0)], np.minimum(np.gradient(u), optics.peak_width(u))
    for blur in _BLURS:
        nodes = np.unique(_places(u, np.hypot(optics.peak_width(u), blur)), return_index=True)[1]
        if len(nodes) > 0.75 * len(traces[-1].u) or len(nodes) < _FEWEST_NODES:
            traces.append(traces[-1])
            continue
        low, high = np.searchsorted(u, [u[nodes] - 1.5 * blur, u[nodes] + 1.5 * blur])
        rows = np.repeat(np.arange(len(nodes)), high - low)
        points = np.arange(len(rows)) + np.repeat(high - np.cumsum(high - low), high - low)
        bell = np.exp(-2.7726 * ((u[points] - u[nodes][rows]) / blur) ** 2) * spans[points]
        smooth = scipy.sparse.csr_array((bell / np.bincount(rows, bell)[rows], (rows, points)), (len(nodes), len(u)))
        # Neighbours share their noise, so each counts for no more than the points between them.
        traces.append(trace(u[nodes], smooth @ y, smooth @ noise / np.gradient(nodes), blur))
    return traces
