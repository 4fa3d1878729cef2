"""A detector at a fixed angle that sorts X-rays of a white beam by energy. x is in keV."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import HC_EV_ANGSTROM, Radiation
from lamella.instrument.axial import axial_peaks
from lamella.instrument.base import SEGMENTS, SampleWidths, edges_between
from lamella.instrument.description import InstrumentDescription
from lamella.instrument.lines import Lines, Window
from lamella.instrument.pseudo_voigt import convolved_shape
from lamella.instrument.schema import InstrumentSection, TchzSection
from lamella.instrument.spectrum import IncidentSpectrum
from lamella.instrument.summation import Peaks
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

_USUAL_SPECTRUM_TERMS = 3
"""A judgement: enough for one lopsided hump, where more terms would trade against the atoms' B."""
_LOWEST_LINE = 0.85
"""Of the first energy: lines from here on are drawn. A judgement: many widths of any such detector."""
_HIGHEST_LINE = 1.1
"""Of the last energy: the same at the other end."""
_CHECKED_ENERGIES = 12
"""A fit keeps the squared width positive at this many energies. A judgement: it is only a parabola."""
_PROFILE_KEYS = ("u", "v", "w", "x", "y")


@dataclass(frozen=True, eq=False)
class EnergyDispersive:
    """At an energy E, a peak's FWHM in keV has Gaussian² = uE² + vE + w and Lorentzian = xE + y."""

    radiation: Radiation
    x: np.ndarray
    kev_per_d_star: float
    zero: Quantity
    terms: dict[str, Quantity]
    """u, v, w, x and y."""
    incident: IncidentSpectrum
    narrowest: float
    """The least Gaussian FWHM that a fit may choose."""

    def gauss_squared(self, values: Values, energy: Dual) -> Dual:
        return (self.terms["u"](values) * energy + self.terms["v"](values)) * energy + self.terms["w"](values)

    def _shape(
        self, values: Values, energy: Dual, gauss_squared: Dual | None, lorentz: Dual | None
    ) -> tuple[Dual, Dual]:
        """FWHM and η, with the sample's widths given in d*."""
        detector_gauss_squared = dual.maximum(self.gauss_squared(values, energy), self.narrowest**2 / 100)
        detector_lorentz = self.terms["x"](values) * energy + self.terms["y"](values)
        if gauss_squared is not None:
            gauss_squared = gauss_squared * self.kev_per_d_star**2
        if lorentz is not None:
            lorentz = lorentz * self.kev_per_d_star
        return convolved_shape(detector_gauss_squared, detector_lorentz, gauss_squared, lorentz)

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        return x / self.kev_per_d_star

    def window(self, values: Values, sample: SampleWidths) -> Window:
        knots = np.linspace(_LOWEST_LINE * self.x[0], _HIGHEST_LINE * self.x[-1], SEGMENTS + 1)
        fwhm, _ = self._shape(values, Dual(knots), *sample(Dual(knots / self.kev_per_d_star)))
        edges = edges_between(knots, fwhm.value) / self.kev_per_d_star
        sine_theta = HC_EV_ANGSTROM / 2000 / self.kev_per_d_star
        return Window(self.radiation, edges, sine_theta=lambda _: Dual(sine_theta))

    def peaks(self, values: Values, lines: Lines) -> Peaks:
        energy = lines.d_star * self.kev_per_d_star
        factor = self.incident(values, energy) / lines.d_star**2
        fwhm, eta = self._shape(values, energy, lines.gauss_squared, lines.lorentz)
        return axial_peaks(np.arange(len(lines)), factor, energy + self.zero(values), fwhm, eta, None)

    def render(self, values: Values, lines: Lines) -> Dual:
        return self.peaks(values, lines).draw(self.x, lines.weight)

    def describe(self, values: Values) -> InstrumentDescription:
        return InstrumentDescription(radiation="xray", kev_per_d_star=self.kev_per_d_star)


def _profile_terms(profile: TchzSection, calibrated: bool, scope: Scope, width: float) -> dict[str, Quantity]:
    """A profile that is left out altogether starts as a Gaussian of this FWHM."""
    is_described = any(getattr(profile, key) is not None for key in _PROFILE_KEYS)
    terms = {}
    for key in _PROFILE_KEYS:
        if calibrated:
            freedom = Freedom.FIXED
        elif key == "w":
            freedom = Freedom.AUTOMATIC
        else:
            freedom = Freedom.OPTIONAL
        low = 0.0 if key in ("x", "y") else -math.inf
        default = width**2 if key == "w" and not is_described else 0.0
        terms[key] = scope.number(key, getattr(profile, key), ParameterRole(Stage.WIDTH, freedom, low), default)
    return terms


def build_energy_dispersive(section: InstrumentSection, scope: Scope, x: np.ndarray, width: float) -> EnergyDispersive:
    profile = section.profile
    if section.two_theta is None or x[0] <= 0 or not isinstance(profile, TchzSection) or profile.z is not None:
        raise scope.error(
            "an energy axis needs positive energies, the detector's `two_theta`, and a profile of u, v, w, x and y"
        )
    terms = _profile_terms(profile, section.calibrated, scope.child("profile"), width)
    instrument = EnergyDispersive(
        radiation=Radiation("xray"),
        x=x,
        kev_per_d_star=HC_EV_ANGSTROM / 2000 / math.sin(math.radians(section.two_theta) / 2),  # E = hc/(2d sinθ)
        zero=scope.number("zero", section.zero, ParameterRole(Stage.POSITION, Freedom.OPTIONAL), 0.0),
        terms=terms,
        incident=IncidentSpectrum.build(section, scope, x, _USUAL_SPECTRUM_TERMS),
        narrowest=float(np.median(np.diff(x))) / 3,
    )
    energies = Dual(np.linspace(x[0], x[-1], _CHECKED_ENERGIES))

    def room_above_narrowest(values: Values) -> Dual:
        return instrument.gauss_squared(values, energies) - instrument.narrowest**2

    scope.registry.constraints.append(room_above_narrowest)
    return instrument
