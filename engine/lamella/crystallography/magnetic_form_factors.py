"""Magnetic form factors in the dipole approximation, f = ⟨j₀⟩ + (2/g − 1)·⟨j₂⟩.

The fits are Brown's, International Tables C, section 4.4.5, through periodictable. That lacks Ce³⁺, which is from
Lisher and Forsyth, Acta Cryst. A27 (1971) 545. A d ion is taken as spin only, and an f ion has Landé's g.
Pr³⁺ has no ⟨j₂⟩ there, and takes that of its neighbour Nd³⁺.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import periodictable

from lamella.crystallography.scattering import Species
from lamella.numerics import dual
from lamella.numerics.dual import Dual

_CERIUM_J0 = (0.2291, 18.18, 0.7897, 5.807, -0.0191, 0.0, 0.0)
"""⟨j₀⟩ of Ce³⁺, from Lisher and Forsyth."""
_CERIUM_J2 = (2.1284, 8.9174, 1.1229, 2.8371, 0.01108, 0.0, 0.0)
"""⟨j₂⟩ of Ce³⁺, from the same paper."""
_LANTHANIDES = range(58, 71)
"""The atomic numbers from Ce to Yb, whose 4f shell is partly filled."""
_ACTINIUM = 89
"""The 5f shell fills beyond this atomic number."""
_XENON = 54
"""The electrons in the closed shells of a lanthanide."""
_RADON = 86
"""The electrons in the closed shells of an actinide."""
_USUALLY_DIVALENT = ("Mn", "Co", "Ni", "Cu", "Eu")
"""Any other element is first taken as trivalent. A judgement, by the commonest magnetic ion of each."""


@dataclass(frozen=True)
class MagneticFormFactor:
    """Each fit is A, a, B, b, C, c, D in A·exp(−as²) + B·exp(−bs²) + C·exp(−cs²) + D, times s² for ⟨j₂⟩."""

    j0: Sequence[float]
    j2: Sequence[float] = (0.0,) * 7
    g: float = 2.0

    def __call__(self, s_squared: Dual) -> Dual:
        """f at s = sinθ/λ, in Å⁻¹."""
        return _fit_at(self.j0, s_squared) + _fit_at(self.j2, s_squared) * s_squared * (2 / self.g - 1)


def _fit_at(terms: Sequence[float], s_squared: Dual) -> Dual:
    total = Dual(terms[6])
    for height, decay in (terms[0:2], terms[2:4], terms[4:6]):
        total = total + dual.exp(s_squared * -decay) * height
    return total


def tabulated_charges(element: str) -> list[int]:
    """The likeliest first."""
    table = getattr(periodictable.elements.symbol(element), "magnetic_ff", None) or {}
    charges = {charge for charge, fits in table.items() if hasattr(fits, "j0")}
    if element == "Ce":
        charges.add(3)
    usual = 2 if element in _USUALLY_DIVALENT else 3
    return sorted(charges, key=lambda charge: (abs(charge - usual), -charge))


def lande(electrons: int) -> float:
    """Landé's g for the ground state of so many f electrons by Hund's rules, or 2 where that has no moment."""
    filling_order = np.tile(np.arange(3, -4, -1), 2)
    spin = min(electrons, 14 - electrons) / 2
    orbital = abs(int(filling_order[:electrons].sum()))
    total = abs(orbital - spin) if electrons < 7 else orbital + spin
    if total == 0:
        return 2.0
    return 1.5 + (spin * (spin + 1) - orbital * (orbital + 1)) / (2 * total * (total + 1))


def form_factor(ion: Species) -> MagneticFormFactor:
    """Raises ValueError for an ion that is not tabulated."""
    charges = tabulated_charges(ion.element)
    if ion.charge not in charges:
        known = f"those of charge {', '.join(map(str, sorted(charges)))} are" if charges else "none of its ions is"
        raise ValueError(f"no magnetic form factor is tabulated for {ion}, where {known}; give `j0` instead")
    if ion.element == "Ce" and ion.charge == 3:
        return MagneticFormFactor(_CERIUM_J0, _CERIUM_J2, lande(1))
    element = periodictable.elements.symbol(ion.element)
    fits = element.magnetic_ff[ion.charge]
    if element.number in _LANTHANIDES:
        core_electrons = _XENON
    elif element.number > _ACTINIUM:
        core_electrons = _RADON
    else:
        return MagneticFormFactor(fits.j0)
    j2 = fits.j2 if hasattr(fits, "j2") else periodictable.elements.symbol("Nd").magnetic_ff[3].j2
    return MagneticFormFactor(fits.j0, j2, lande(element.number - core_electrons - ion.charge))
