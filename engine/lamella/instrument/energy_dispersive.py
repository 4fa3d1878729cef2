"""A detector at a fixed angle that sorts X-rays of a white beam by energy. x is in keV."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.scattering import HC_EV_ANGSTROM, Radiation
from lamella.instrument.axial import axial_peaks
from lamella.instrument.base import SEGMENTS, SampleWidths, leaves_between
from lamella.instrument.description import InstrumentDescription
from lamella.instrument.lines import Lines, Window
from lamella.instrument.pseudo_voigt import from_voigt
from lamella.instrument.schema import InstrumentSection, TchzSection
from lamella.instrument.spectrum import Incident
from lamella.instrument.summation import Peaks
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

_USUAL_SPECTRUM_TERMS = 3


@dataclass(frozen=True, eq=False)
class EnergyDispersive:
    radiation: Radiation
    x: np.ndarray
    per_d_star: float
    """keV for 1 Å⁻¹."""
    zero: Quantity
    terms: dict[str, Quantity]
    incident: Incident
    floor: float

    def gauss_squared(self, values: Values, energy: Dual) -> Dual:
        return (self.terms["u"](values) * energy + self.terms["v"](values)) * energy + self.terms["w"](values)

    def _shape(
        self, values: Values, energy: Dual, gauss_squared: Dual | None, lorentz: Dual | None
    ) -> tuple[Dual, Dual]:
        gauss = dual.maximum(self.gauss_squared(values, energy), self.floor**2 / 100)
        own = self.terms["x"](values) * energy + self.terms["y"](values)
        return from_voigt(
            dual.sqrt(gauss if gauss_squared is None else gauss + gauss_squared * self.per_d_star**2),
            own if lorentz is None else own + lorentz * self.per_d_star,
        )

    def d_star(self, values: Values, x: np.ndarray) -> np.ndarray:
        return x / self.per_d_star

    def window(self, values: Values, sample: SampleWidths) -> Window:
        knots = np.linspace(0.85 * self.x[0], 1.1 * self.x[-1], SEGMENTS + 1)
        widths = self._shape(values, Dual(knots), *sample(Dual(knots / self.per_d_star)))[0].value
        return Window(self.radiation, leaves_between(knots, widths) / self.per_d_star)

    def peaks(self, values: Values, lines: Lines) -> Peaks:
        energy = lines.d_star * self.per_d_star
        factor = self.incident(values, energy) / lines.d_star**2
        fwhm, eta = self._shape(values, energy, lines.gauss_squared, lines.lorentz)
        return axial_peaks(np.arange(len(lines)), factor, energy + self.zero(values), fwhm, eta, None)

    def render(self, values: Values, lines: Lines) -> Dual:
        return self.peaks(values, lines).draw(self.x, lines.weight)

    def describe(self, values: Values) -> InstrumentDescription:
        return InstrumentDescription(radiation="xray", kev_per_d_star=self.per_d_star)


def build_energy_dispersive(section: InstrumentSection, scope: Scope, x: np.ndarray, width: float) -> EnergyDispersive:
    profile = section.profile
    if section.two_theta is None or x[0] <= 0 or not isinstance(profile, TchzSection) or profile.z is not None:
        raise scope.error(
            "an energy axis needs positive energies, the detector's `two_theta`, and a profile of u, v, w, x and y"
        )
    described = any(getattr(profile, key) is not None for key in "uvwxy")
    terms = {}
    for key in "uvwxy":
        freedom = Freedom.FIXED if section.calibrated else Freedom.AUTOMATIC if key == "w" else Freedom.OPTIONAL
        role = ParameterRole(Stage.WIDTH, freedom, 0.0 if key in "xy" else -math.inf)
        terms[key] = scope.child("profile").number(
            key, getattr(profile, key), role, width**2 * (key == "w" and not described)
        )
    instrument = EnergyDispersive(
        Radiation("xray"),
        x,
        HC_EV_ANGSTROM / 2000 / math.sin(math.radians(section.two_theta) / 2),
        scope.number("zero", section.zero, ParameterRole(Stage.POSITION, Freedom.OPTIONAL), 0.0),
        terms,
        Incident.build(section, scope, x, _USUAL_SPECTRUM_TERMS),
        float(np.median(np.diff(x))) / 3,
    )
    energies = Dual(np.linspace(x[0], x[-1], 12))
    scope.registry.constraints.append(lambda values: instrument.gauss_squared(values, energies) - instrument.floor**2)
    return instrument
