"""Scattering factors of atoms.

X-rays: the four-Gaussian fits of International Tables C, table 6.1.1.4 (sinθ/λ up to 2 Å⁻¹), in electrons, with the
f′ and f″ of Cromer and Liberman, both through gemmi. Neutrons: coherent lengths in fm, through periodictable.
Electrons: the five-Gaussian fits of table 4.3.2.2, in Å, through gemmi.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import gemmi
import numpy as np
import periodictable

from lamella.numerics.kernels import fast_exp, kernel

GAUSSIANS = 5
"""As many as the electron fits have. Other radiations fill up with zeros."""
HC_EV_ANGSTROM = 12398.42
"""A photon's energy in eV times its wavelength in Å, from the SI values of h, c and e."""
_HEAVIEST_WITH_DISPERSION = 92
"""Uranium, where gemmi's f′ and f″ end."""
_HYDROGEN_ISOTOPES = {"D": 2, "T": 3}
_SPECIES = re.compile(
    r"(?P<isotope>\d{1,3})?(?P<symbol>[A-Za-z]{1,2})\s*"
    r"(?:(?P<digit_first>\d?)(?P<sign_last>[+-])|(?P<sign_first>[+-])(?P<digit_last>\d))?"
)


@dataclass(frozen=True)
class Radiation:
    kind: Literal["xray", "neutron", "electron"]
    wavelength: float | None = None
    """In Å, where the factors should include dispersion and absorption."""


@dataclass(frozen=True, order=True)
class Species:
    element: str
    charge: int = 0
    isotope: int = 0
    """The mass number, or 0 for the natural mixture."""

    @classmethod
    def parse(cls, text: str) -> "Species":
        """From C, O2-, Fe+3, D or 7Li. Raises ValueError."""
        match = _SPECIES.fullmatch(text.strip())
        symbol = match["symbol"].capitalize() if match else ""
        if match is None or (symbol != "T" and gemmi.Element(symbol).atomic_number == 0):
            raise ValueError(f"{text!r} is not an element, ion or isotope such as C, O2-, D or 7Li")
        sign = match["sign_last"] or match["sign_first"]
        digit = match["digit_first"] or match["digit_last"] or "1"
        charge = int(sign + digit) if sign else 0
        if symbol in _HYDROGEN_ISOTOPES:
            return cls("H", charge, _HYDROGEN_ISOTOPES[symbol])
        isotope = int(match["isotope"] or 0)
        if isotope and isotope not in periodictable.elements.symbol(symbol).isotopes:
            raise ValueError(f"there is no isotope {isotope}{symbol}")
        return cls(symbol, charge, isotope)

    def __str__(self) -> str:
        text = self.symbol
        if self.isotope and self.symbol != "D":
            text = f"{self.isotope}{text}"
        if self.charge:
            sign = "+" if self.charge > 0 else "-"
            text += f"{abs(self.charge)}{sign}"
        return text

    @property
    def nuclide(self) -> periodictable.core.Element | periodictable.core.Isotope:
        element = periodictable.elements.symbol(self.element)
        return element[self.isotope] if self.isotope else element

    @property
    def mass(self) -> float:
        """In daltons."""
        return float(self.nuclide.mass)

    @property
    def symbol(self) -> str:
        """As in a formula."""
        return "D" if (self.element, self.isotope) == ("H", 2) else self.element


@dataclass(frozen=True, eq=False)
class Scatterer:
    """f(s) = Σ a exp(−b s²) + constant, with s = sinθ/λ."""

    a: np.ndarray
    b: np.ndarray
    constant: complex
    warning: str | None = None


@cache
def _nearest_ion(element: str, charge: int) -> tuple[int, list[float]]:
    """The tabulated charge nearest to this one, and its coefficients a₁ to a₄, b₁ to b₄ and c."""
    candidates = sorted(range(-3, 8), key=lambda other: (abs(other - charge), abs(other)))
    # gemmi's switch is global, so it is put back for other users of the library.
    was_ignoring = gemmi.IT92_get_ignore_charge()
    gemmi.IT92_set_ignore_charge(False)
    try:
        for candidate in candidates:
            fit = gemmi.IT92_get_exact(gemmi.Element(element), candidate)
            if fit is not None:
                return candidate, fit.get_coefs()
    finally:
        gemmi.IT92_set_ignore_charge(was_ignoring)
    raise ValueError(f"there is no X-ray form factor for {element}")


def _xray(species: Species, wavelength: float | None) -> Scatterer:
    charge, terms = _nearest_ion(species.element, species.charge)
    constant = complex(terms[8])
    warning = None
    if charge != species.charge:
        warning = (
            f"No X-ray form factor is tabulated for {species.element} with charge {species.charge:+d}; "
            f"that for charge {charge:+d} is used."
        )
    atomic_number = gemmi.Element(species.element).atomic_number
    if wavelength and atomic_number > _HEAVIEST_WITH_DISPERSION:
        warning = f"f′ and f″ are not available for {species.element} and are taken as zero."
    elif wavelength:
        constant += complex(*gemmi.cromer_liberman(z=atomic_number, energy=HC_EV_ANGSTROM / wavelength))
    return Scatterer(np.array([*terms[:4], 0.0]), np.array([*terms[4:8], 0.0]), constant, warning)


def _neutron(species: Species, wavelength: float | None) -> Scatterer:
    neutron = species.nuclide.neutron
    if neutron.b_c is None:
        raise ValueError(f"there is no neutron scattering length for {species.isotope or ''}{species.element}")
    length = complex(neutron.b_c)
    if wavelength and neutron.absorption is not None:
        # The table's sign convention is b′ − ib″, and ours f′ + if″.
        tabulated, _ = neutron.scattering_by_wavelength(wavelength)
        length = complex(np.asarray(tabulated)).conjugate()
    return Scatterer(np.zeros(GAUSSIANS), np.zeros(GAUSSIANS), length)


def _electron(species: Species, wavelength: float | None) -> Scatterer:
    fit = gemmi.Element(species.element).c4322
    if fit is None:
        raise ValueError(f"there is no electron form factor for {species.element}")
    terms = fit.get_coefs()
    warning = "Electron form factors are those of neutral atoms." if species.charge else None
    return Scatterer(np.array(terms[:5]), np.array(terms[5:]), 0j, warning)


_SOURCES = {"xray": _xray, "neutron": _neutron, "electron": _electron}


@lru_cache(maxsize=4096)
def scatterer(species: Species, radiation: Radiation) -> Scatterer:
    """Raises ValueError where no factor is known."""
    return _SOURCES[radiation.kind](species, radiation.wavelength)


@dataclass(frozen=True, eq=False)
class FactorTable:
    """The scatterers of several species as arrays: a and b are (species, GAUSSIANS)."""

    a: np.ndarray
    b: np.ndarray
    constant: np.ndarray

    @classmethod
    def of(cls, species: Sequence[Species], radiation: Radiation) -> "FactorTable":
        scatterers = [scatterer(kind, radiation) for kind in species]
        return cls(
            np.array([atom.a for atom in scatterers]).reshape(-1, GAUSSIANS),
            np.array([atom.b for atom in scatterers]).reshape(-1, GAUSSIANS),
            np.array([atom.constant for atom in scatterers], dtype=complex),
        )

    def at(self, s_squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The real part of f and its derivative by s², each (species, points). f″ is `constant.imag`."""
        return _gaussian_sums(self.a, self.b, self.constant, s_squared)


@kernel
def _gaussian_sums(
    a: np.ndarray, b: np.ndarray, constant: np.ndarray, s_squared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    factors = np.empty((len(a), len(s_squared)))
    slopes = np.zeros((len(a), len(s_squared)))
    for species in range(len(a)):
        factor = factors[species]
        slope = slopes[species]
        factor[:] = constant[species].real
        for term in range(a.shape[1]):
            height = a[species, term]
            decay = b[species, term]
            if height != 0:
                for point in range(len(s_squared)):
                    part = height * fast_exp(-decay * s_squared[point])
                    factor[point] += part
                    slope[point] -= decay * part
    return factors, slopes
