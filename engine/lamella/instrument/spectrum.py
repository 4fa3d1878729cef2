"""The wavelengths of a 2θ scan, and the incident spectrum of a white beam."""

import math
from dataclasses import dataclass

import numpy as np

from lamella.crystallography.wavelengths import tube_lines
from lamella.instrument.schema import InstrumentSection
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Fixed, Freedom, Quantity, Stage, Values
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope

Emission = tuple[tuple[Quantity, Quantity], ...]
"""(wavelength, relative intensity) of each line."""


def electron_wavelength(kilovolts: float) -> float:
    """In Å, relativistically."""
    return 12.39842 / math.sqrt(kilovolts * (2 * 510.99895 + kilovolts))


def build_emission(section: InstrumentSection, scope: Scope, floating: bool) -> Emission:
    """With `floating` another pattern fixes the cell, so a single wavelength may be refined against it."""
    wavelength = section.wavelength
    if section.voltage is not None:
        if section.radiation != "electron" or wavelength is not None:
            raise scope.error(
                "`voltage` gives the wavelength of `radiation: electron`, in place of `wavelength`", "voltage"
            )
        return ((Fixed(electron_wavelength(section.voltage)), Fixed(1.0)),)
    if wavelength is None and section.radiation not in (None, "xray"):
        raise scope.error(
            "the instrument needs a wavelength in Å" + ", or a voltage" * (section.radiation == "electron")
        )
    if wavelength is None:
        scope.warn("No wavelength is given, so Cu Kα (1.5406 and 1.5444 Å) is assumed.")
        wavelength = "CuKa"
    tube = tube_lines(wavelength) if isinstance(wavelength, str) else None
    if tube and section.radiation not in (None, "xray"):
        raise scope.error(f"{wavelength} is an X-ray line; give the {section.radiation} wavelength in Å", "wavelength")
    single = section.wavelength2 is None and not (tube and len(tube) == 2)
    role = ParameterRole(Stage.CELL, Freedom.OPTIONAL if floating and single else Freedom.FIXED, 0.005, 30.0)
    first = Fixed(tube[0]) if tube else scope.number("wavelength", wavelength, role)
    if single:
        if section.ratio is not None:
            raise scope.error("`ratio` needs a second line: add wavelength2", "ratio")
        return ((first, Fixed(1.0)),)
    second = scope.number("wavelength2", section.wavelength2, role, tube[-1] if tube else None)
    return (first, Fixed(1.0)), (second, scope.number("ratio", section.ratio, ParameterRole(Stage.WIDTH, low=0.0), 0.5))


@dataclass(frozen=True)
class Incident:
    """exp Σ c_n T_n(t) for n ≥ 1, where t runs from −1 to 1 with ln x over the pattern."""

    coefficients: tuple[Quantity, ...]
    low: float
    high: float

    @classmethod
    def build(cls, section: InstrumentSection, scope: Scope, x: np.ndarray, default: int) -> "Incident":
        role, ends = ParameterRole(Stage.WIDTH, Freedom.AUTOMATIC), (math.log(x[0]), math.log(x[-1]))
        if isinstance(section.spectrum, list):
            # Plain numbers may come from an instrument file, and then the model has no list to write them into.
            if section.spectrum and all(isinstance(one, float | int) for one in section.spectrum):
                scope.write("spectrum", lambda values: dual.stack([term(values) for term in given]))
            here = scope.child("spectrum")
            given = tuple(
                here.number(at, one, role, 0.0, f"spectrum{at + 1}") for at, one in enumerate(section.spectrum)
            )
            return cls(given, *ends)
        count = default if section.spectrum is None else section.spectrum
        terms = tuple(
            scope.parameter(f"spectrum{at + 1}", 0.0, role, section.spectrum is not None) for at in range(count)
        )
        scope.write("spectrum", lambda values: dual.stack([term(values) for term in terms]))
        return cls(terms, *ends)

    def __call__(self, values: Values, x: Dual) -> Dual:
        if not self.coefficients:
            return Dual(1.0)
        t = dual.maximum(dual.minimum((dual.log(x) - self.low) * (2 / (self.high - self.low)) - 1, 1), -1)
        total, before, now = Dual(0.0), Dual(1.0), t
        for coefficient in self.coefficients:
            total, before, now = total + coefficient(values) * now, now, 2 * t * now - before
        return dual.exp(total)
