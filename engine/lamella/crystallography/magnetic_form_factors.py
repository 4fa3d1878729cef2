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

_CERIUM = (0.2291, 18.18, 0.7897, 5.807, -0.0191, 0.0, 0.0), (2.1284, 8.9174, 1.1229, 2.8371, 0.01108, 0.0, 0.0)
_LANTHANUM, _LUTETIUM, _ACTINIUM = 57, 71, 89
_DIVALENT = ("Mn", "Co", "Ni", "Cu", "Eu")


@dataclass(frozen=True)
class MagneticFormFactor:
    """Each fit is A, a, B, b, C, c, D in A·exp(−as²) + B·exp(−bs²) + C·exp(−cs²) + D, times s² for ⟨j₂⟩."""

    j0: Sequence[float]
    j2: Sequence[float] = (0.0,) * 7
    g: float = 2.0

    def __call__(self, s_squared: Dual) -> Dual:
        def fit(terms: Sequence[float]) -> Dual:
            return sum((dual.exp(s_squared * -terms[at + 1]) * terms[at] for at in (0, 2, 4)), Dual(terms[6]))

        return fit(self.j0) + fit(self.j2) * s_squared * (2 / self.g - 1)


def tabulated_charges(element: str) -> list[int]:
    """The likeliest first."""
    table = getattr(periodictable.elements.symbol(element), "magnetic_ff", None) or {}
    charges = {charge for charge, entry in table.items() if hasattr(entry, "j0")} | ({3} if element == "Ce" else set())
    return sorted(charges, key=lambda charge: (abs(charge - (2 if element in _DIVALENT else 3)), -charge))


def lande(electrons: int) -> float:
    """For the ground state of so many f electrons by Hund's rules, or 2 where that has no moment."""
    occupied = np.tile(np.arange(3, -4, -1), 2)[:electrons]
    spin, orbit = min(electrons, 14 - electrons) / 2, abs(int(occupied.sum()))
    total = abs(orbit - spin) if electrons < 7 else orbit + spin
    return 1.5 + (spin * (spin + 1) - orbit * (orbit + 1)) / (2 * total * (total + 1)) if total else 2.0


def form_factor(ion: Species) -> MagneticFormFactor:
    """Raises ValueError for an ion that is not tabulated."""
    if ion.charge not in (charges := tabulated_charges(ion.element)):
        known = f"those of charge {', '.join(map(str, sorted(charges)))} are" if charges else "none of its ions is"
        raise ValueError(f"no magnetic form factor is tabulated for {ion}, where {known}; give `j0` instead")
    element = periodictable.elements.symbol(ion.element)
    if (ion.element, ion.charge) == ("Ce", 3):
        return MagneticFormFactor(*_CERIUM, lande(1))
    entry = element.magnetic_ff[ion.charge]
    if _LANTHANUM < element.number < _LUTETIUM or element.number > _ACTINIUM:
        j2 = entry.j2 if hasattr(entry, "j2") else periodictable.elements.symbol("Nd").magnetic_ff[3].j2
        return MagneticFormFactor(
            entry.j0, j2, lande(element.number - (86 if element.number > _ACTINIUM else 54) - ion.charge)
        )
    return MagneticFormFactor(entry.j0)
