"""A Pawley or Le Bail phase. Its lines have weight 1; the fit replaces that by what the data give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lamella.crystallography.cell import reciprocal, volume_of
from lamella.crystallography.scattering import Species
from lamella.instrument.lines import Lines, Window
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Values
from lamella.parameters.scope import Scope
from lamella.phases.base import Contents
from lamella.phases.crystal.lattice import CrystalLattice, build_lattice, starting_structure
from lamella.phases.crystal.schema import LatticeSection
from lamella.phases.description import PhaseDescription


class PawleySection(LatticeSection):
    """A cell and a space group, with free intensities."""

    kind: Literal["pawley"]
    method: Literal["pawley", "lebail"] = "pawley"
    """pawley finds the intensities by least squares, and lebail by partitioning, which keeps them positive."""


@dataclass(frozen=True, eq=False)
class PawleyPhase:
    lattice: CrystalLattice
    species: Sequence[Species] = ()

    def lines(self, values: Values, window: Window) -> Lines:
        reciprocal_metric = reciprocal(self.lattice.metric(values))
        reflections, d_star = self.lattice.reflections(reciprocal_metric, window)
        return Lines(d_star, Dual(np.ones(len(d_star))), hkl=reflections.hkl)

    def contents(self, values: Values) -> Contents:
        return Contents({}, volume_of(self.lattice.metric(values)))

    def describe(self, values: Values, estimate: Estimator) -> PhaseDescription:
        return self.lattice.describe(values, estimate)

    def doubts(self, values: Values) -> list[str]:
        return []


def build_pawley(section: PawleySection, scope: Scope) -> PawleyPhase:
    if section.texture is not None:
        raise scope.error("free intensities already include any texture", "texture")
    structure = starting_structure(section, scope)
    return PawleyPhase(build_lattice(section, scope, structure))
