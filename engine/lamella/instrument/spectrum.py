"""The wavelengths of a 2θ scan, and the incident spectrum of a white beam."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lamella.crystallography.wavelengths import (
    K_ALPHA,
    TUNGSTEN_ALPHA_RATIO,
    TUNGSTEN_L,
    anode_of,
    stray_wavelengths,
    tube_lines,
)
from lamella.instrument.schema import InstrumentSection
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

STRAY_LINE_KEYS = ("k_beta", "tungsten_alpha", "tungsten_beta")
_USUAL_STRAY_INTENSITY = 0.005
"""Of Kα₁. A start, of the order of what a filter or a monochromator lets through."""
_HC_KEV_ANGSTROM = 12.39842
"""From the SI values of h, c and e."""
_ELECTRON_KEV = 510.99895
"""The electron's rest energy."""
_DOUBLET_RATIO = 0.5
"""Kα₂ over Kα₁, as their upper levels hold two and four electrons."""


class EmissionLine(NamedTuple):
    wavelength: Quantity
    """In Å."""
    intensity: Quantity
    """Over that of the first line."""


Emission = tuple[EmissionLine, ...]


def electron_wavelength(kilovolts: float) -> float:
    """In Å, relativistically."""
    return _HC_KEV_ANGSTROM / math.sqrt(kilovolts * (2 * _ELECTRON_KEV + kilovolts))


def build_emission(section: InstrumentSection, scope: Scope, floating: bool) -> Emission:
    """With `floating` another pattern fixes the cell, so a single wavelength may be refined against it."""
    main_lines = _main_lines(section, scope, floating)
    return (*main_lines, *_stray_lines(section, scope, main_lines[0]))


def _stray_lines(section: InstrumentSection, scope: Scope, first: EmissionLine) -> list[EmissionLine]:
    """What a tube gives beside its Kα."""
    keys = [key for key in STRAY_LINE_KEYS if getattr(section, key) is not None]
    if not keys:
        return []
    anode = anode_of(scope.start(first.wavelength))
    if anode is None or section.radiation not in (None, "xray"):
        raise scope.error(f"`{keys[0]}` needs the Kα wavelength of an X-ray tube: {', '.join(K_ALPHA)}", keys[0])
    role = ParameterRole(low=0.0, high=1.0)
    wavelengths = stray_wavelengths(anode)
    intensities = {key: scope.number(key, getattr(section, key), role, _USUAL_STRAY_INTENSITY) for key in keys}
    lines = [EmissionLine(Fixed(wavelengths[key]), intensity) for key, intensity in intensities.items()]
    if alpha1 := intensities.get("tungsten_alpha"):
        lines.append(EmissionLine(Fixed(TUNGSTEN_L["alpha2"]), lambda values: alpha1(values) * TUNGSTEN_ALPHA_RATIO))
    return lines


def _main_lines(section: InstrumentSection, scope: Scope, floating: bool) -> Emission:
    if section.voltage is not None:
        if section.radiation != "electron" or section.wavelength is not None:
            raise scope.error(
                "`voltage` gives the wavelength of `radiation: electron`, in place of `wavelength`", "voltage"
            )
        return (EmissionLine(Fixed(electron_wavelength(section.voltage)), Fixed(1.0)),)

    wavelength = _assumed_wavelength(section, scope) if section.wavelength is None else section.wavelength
    tube = tube_lines(wavelength) if isinstance(wavelength, str) else None
    if tube and section.radiation not in (None, "xray"):
        raise scope.error(f"{wavelength} is an X-ray line; give the {section.radiation} wavelength in Å", "wavelength")
    is_doublet = section.wavelength2 is not None or (tube is not None and len(tube) == 2)
    freedom = Freedom.OPTIONAL if floating and not is_doublet else Freedom.FIXED
    role = ParameterRole(Stage.CELL, freedom, low=0.005, high=30.0)
    first = Fixed(tube[0]) if tube else scope.number("wavelength", wavelength, role)
    if not is_doublet:
        if section.ratio is not None:
            raise scope.error("`ratio` needs a second line: add wavelength2", "ratio")
        return (EmissionLine(first, Fixed(1.0)),)
    second = scope.number("wavelength2", section.wavelength2, role, tube[-1] if tube else None)
    ratio = scope.number("ratio", section.ratio, ParameterRole(Stage.WIDTH, low=0.0), _DOUBLET_RATIO)
    return EmissionLine(first, Fixed(1.0)), EmissionLine(second, ratio)


def _assumed_wavelength(section: InstrumentSection, scope: Scope) -> str:
    """Where none is given. Raises InputError for any radiation but X-rays."""
    if section.radiation == "electron":
        raise scope.error("the instrument needs a wavelength in Å, or a voltage")
    if section.radiation == "neutron":
        raise scope.error("the instrument needs a wavelength in Å")
    scope.warn("No wavelength is given, so Cu Kα (1.5406 and 1.5444 Å) is assumed.")
    return "CuKa"


@dataclass(frozen=True)
class IncidentSpectrum:
    """exp Σ cₙ Tₙ(t) for n ≥ 1, where Tₙ are Chebyshev polynomials and t runs from −1 to 1 with ln x."""

    coefficients: tuple[Quantity, ...]
    log_first_x: float
    log_last_x: float

    @classmethod
    def build(cls, section: InstrumentSection, scope: Scope, x: np.ndarray, usual_terms: int) -> "IncidentSpectrum":
        role = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC)
        terms: list[Quantity] = []

        def all_terms(values: Values) -> Dual:
            return dual.stack([term(values) for term in terms])

        if isinstance(section.spectrum, list):
            # Plain numbers may come from an instrument file, and then the model has no list to write them into.
            if section.spectrum and all(isinstance(number, float | int) for number in section.spectrum):
                scope.write("spectrum", all_terms)
            for index, number in enumerate(section.spectrum):
                terms.append(scope.child("spectrum").number(index, number, role, 0.0, f"spectrum{index + 1}"))
        else:
            count = usual_terms if section.spectrum is None else section.spectrum
            was_asked_for = section.spectrum is not None
            for index in range(count):
                terms.append(scope.parameter(f"spectrum{index + 1}", 0.0, role, even_if_manual=was_asked_for))
            scope.write("spectrum", all_terms)
        return cls(tuple(terms), math.log(x[0]), math.log(x[-1]))

    def __call__(self, values: Values, x: Dual) -> Dual:
        if not self.coefficients:
            return Dual(1.0)
        t = (dual.log(x) - self.log_first_x) * (2 / (self.log_last_x - self.log_first_x)) - 1
        t = dual.maximum(dual.minimum(t, 1), -1)
        exponent = Dual(0.0)
        previous = Dual(1.0)
        polynomial = t
        for coefficient in self.coefficients:
            exponent = exponent + coefficient(values) * polynomial
            previous, polynomial = polynomial, 2 * t * polynomial - previous
        return dual.exp(exponent)
