"""What a phase is asked, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import GRAMS_PER_CM3_PER_DALTON_PER_A3
from lamella.instrument.lines import Lines, Window
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Values
from lamella.phases.description import PhaseDescription


@dataclass(frozen=True, eq=False)
class Contents:
    """The atoms in some volume of the phase, such as its cell."""

    amounts: Mapping[Species, Dual]
    volume: Dual
    """In Å³."""

    @property
    def density(self) -> Dual:
        """In g/cm³."""
        mass = sum((amount * species.mass for species, amount in self.amounts.items()), Dual(0.0))
        return mass / self.volume * GRAMS_PER_CM3_PER_DALTON_PER_A3


class Phase(Protocol):
    """A new kind of phase implements this, and is listed in `kinds`."""

    @property
    def species(self) -> Sequence[Species]:
        """Every kind of atom in it."""
        ...

    def lines(self, values: Values, window: Window) -> Lines:
        """Its pattern inside the window, before any instrument, scale or `broadening`."""
        ...

    def contents(self, values: Values) -> Contents: ...

    def describe(self, values: Values, estimate: Estimator) -> PhaseDescription:
        """What result.json says of this phase beyond its name, formula and weight."""
        ...

    def doubts(self, values: Values) -> list[str]:
        """Sentences on refined values that are not physical."""
        ...
