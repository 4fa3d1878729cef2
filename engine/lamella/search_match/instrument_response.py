"""Any instrument as a few curves over u = ln d*, where a change of volume moves all of a phase's lines alike."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # scipy.signal is slow to import, and is loaded on first use
from scipy import ndimage

from lamella.crystallography.scattering import Radiation
from lamella.forward.experiment import Experiment
from lamella.instrument.lines import Lines
from lamella.instrument.pseudo_voigt import to_voigt
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Values

RESOLUTIONS = {"high": 3e-4, "medium": 1.6e-3, "low": 6e-3, "very-low": 2e-2}
"""FWHM in Δd/d at d = 2.5 Å: a synchrotron, a laboratory, a reactor and an electron microscope."""
_MIDDLE = np.log(0.4)
_CLEAR_PEAK = 8.0


@dataclass(frozen=True, eq=False)
class InstrumentResponse:
    radiation: Radiation
    u: np.ndarray
    area: np.ndarray
    """Of a line of weight 1, over u."""
    offset: np.ndarray
    """Of its centroid."""
    lever: np.ndarray
    """How far a zero error moves it, against one at d = 2.5 Å."""
    width: np.ndarray
    """The instrument's FWHM."""
    eta: np.ndarray
    emission: np.ndarray
    """(2, wavelengths): each one's shift and share."""
    sharpest: float = 1.0
    """The FWHM of the narrower peaks in the data, over the instrument's."""

    def at(self, u: np.ndarray, *curves: np.ndarray) -> list[np.ndarray]:
        return [np.interp(u, self.u, curve) for curve in curves]

    def peak_width(self, u: np.ndarray) -> np.ndarray:
        return self.sharpest * np.interp(u, self.u, self.width)

    def voigt(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The instrument's squared Gaussian FWHM and its Lorentzian FWHM."""
        gauss_squared, lorentz = to_voigt(*map(Dual, self.at(u, self.width, self.eta)))
        return np.maximum(gauss_squared.value, 1e-12), lorentz.value


def _nominal(experiment: Experiment, values: Values) -> InstrumentResponse:
    instrument = experiment.instrument
    window = instrument.window(values, lambda _: (None, None))
    probes = Dual(np.geomspace(window.low, window.high, 300))
    peaks = instrument.peaks(values, Lines(probes, Dual(np.ones(len(probes)))))
    areas = np.bincount(peaks.line, peaks.factor.value, len(probes))
    seen = areas > 0
    centres, fwhm, eta = (
        np.bincount(peaks.line, peaks.factor.value * one.value, len(probes))[seen] / areas[seen]
        for one in peaks.variables[:3]
    )
    u, step = np.log(probes.value[seen]), 1e-5 * np.ptp(instrument.x)
    places = np.log(instrument.d_star(values, centres))
    slope = np.abs(np.log(instrument.d_star(values, centres + step)) - places) / step
    lengths, shares = np.array(instrument.describe(values).wavelengths or [(1.0, 1.0)]).T
    emission = np.array([np.log(lengths / lengths[0]), shares / shares.sum()])
    offset, lever = places - u - emission[0] @ emission[1], slope / np.interp(_MIDDLE, u, slope)
    return InstrumentResponse(instrument.radiation, u, areas[seen] * slope, offset, lever, fwhm * slope, eta, emission)


def _narrow_peaks(experiment: Experiment, u: np.ndarray, optics: InstrumentResponse) -> float | None:
    """The lower quartile of the clear peaks' FWHM, over the instrument's, with the doublet taken out."""
    measured, ratios = experiment.measured, list[float]()
    for smoothing in (0.7, 2.0, 6.0):
        smooth = ndimage.gaussian_filter1d(measured.y, smoothing)
        noise = ndimage.uniform_filter1d(measured.esd, 9) / np.sqrt(3.5 * smoothing)
        tops, facts = scipy.signal.find_peaks(smooth, prominence=2 * _CLEAR_PEAK * noise, width=0)
        heights = facts["prominences"] * measured.fitted[tops]
        kept = np.argsort(-heights)[:12]
        kept = kept[heights[kept] > 0.08 * heights.max(initial=0)]
        if len(kept) >= 3 or (len(kept) and smoothing > 5):
            tops = tops[kept]
            points = np.sqrt(np.maximum(facts["widths"][kept] ** 2 - (2.355 * smoothing) ** 2, 2.0))
            widths, split = points * np.abs(np.gradient(u))[tops], np.ptp(optics.emission[0])
            widths = np.sqrt(np.maximum(widths**2 - split**2, 0.5 * widths**2))
            ratios = list(widths / optics.peak_width(u[tops]))
            break
    return float(np.quantile(ratios, 0.25)) if ratios else None


def optics_of(experiment: Experiment, values: Values, resolution: str) -> InstrumentResponse:
    """A calibrated profile is used as it is. Otherwise only its trend with angle is, scaled to the `resolution`."""
    optics, settings = _nominal(experiment, values), experiment.settings
    observed = _narrow_peaks(experiment, np.log(experiment.d_star(values)), optics) or 1.0
    if settings.calibrated:
        return replace(optics, sharpest=max(observed, 1.0))
    usual = {"xray": "medium", "electron": "very-low", "neutron": "medium" if settings.difc else "low"}
    preset = RESOLUTIONS[usual[optics.radiation.kind] if resolution == "auto" else resolution]
    scale = preset / float(np.interp(_MIDDLE, optics.u, optics.width))
    scale = min(scale, 0.8 * observed) if resolution == "auto" else scale
    return replace(optics, width=optics.width * scale, eta=0 * optics.eta + 0.2, sharpest=max(observed / scale, 1.0))
