"""A distorted phase: a crystal phase whose positions follow from mode amplitudes."""

from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.cell import NAMES, Lattice, as_matrix
from lamella.crystallography.structure import Structure
from lamella.formats.isodistort.listing import Listing
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import plain as as_data
from lamella.numerics.records import read_record
from lamella.parameters.quantities import Fixed, Quantity, Values, array_of
from lamella.parameters.registry import ParameterRole
from lamella.parameters.scope import Scope
from lamella.phases.correlated_motion import Correlation
from lamella.phases.crystal.atoms import Atoms, marked
from lamella.phases.crystal.lattice import build_lattice, starting_structure
from lamella.phases.crystal.phase import CrystalPhase
from lamella.phases.crystal.schema import LatticeSection
from lamella.phases.description import PhaseDescription
from lamella.phases.distorted.amplitudes import build_amplitudes, check_names
from lamella.phases.distorted.child import ChildStructure
from lamella.phases.distorted.description import ModesDescription
from lamella.phases.distorted.report import describe_amplitudes, describe_child
from lamella.phases.distorted.schema import DistortedSection
from lamella.phases.distorted.source import modes_for
from lamella.phases.distorted.turning import beyond_first_order
from lamella.phases.texture import Texture
from lamella.symmetry.rigid_modes import RigidModes

_B = ParameterRole(low=-50.0, high=500.0)


@dataclass(frozen=True, eq=False)
class DistortedPhase(CrystalPhase):
    listing: Listing
    child: ChildStructure | None
    amplitudes: Quantity
    """(modes,) in Å."""
    tolerance: float

    def describe(self, values: Values, entry: Estimator) -> PhaseDescription:
        amplitudes = self.amplitudes(values)
        modes = as_data(describe_amplitudes(self.listing.modes, amplitudes, entry))
        if self.child is not None:
            metric = self.lattice.metric(values).linear(as_matrix)
            modes |= describe_child(self.child, amplitudes, metric, self.tolerance, entry)
        return replace(super().describe(values, entry), modes=read_record(ModesDescription, as_data(modes)))


def _with_starting_cell(section: DistortedSection, scope: Scope, structure: Structure) -> Structure:
    here = scope.child("cell", name="cell")
    missing = {
        NAMES[index]: float(structure.cell[index])
        for index in Lattice.of(structure.group).free
        if here.peek(NAMES[index], getattr(section.cell, NAMES[index])) is None
    }
    filled = LatticeSection.model_construct(
        space_group=structure.group.operators, cell=section.cell.model_copy(update=missing)
    )
    return replace(structure, cell=starting_structure(filled, scope).cell)


def _displacement_parameters(section: DistortedSection, scope: Scope, listing: Listing) -> Quantity:
    here = scope.child("b_of", name="b")
    usual = {family: site.b for family, site in zip(listing.families, listing.structure.sites, strict=True)}
    check_names(here, section.b_of, usual, "parent site")
    shared = {
        family: here.number(family, marked(section.b_of.get(family), "b" in section.refine), _B, b)
        for family, b in usual.items()
    }
    return array_of([shared[family] for family in listing.families])


def build_distorted(section: DistortedSection, scope: Scope) -> DistortedPhase:
    listing, child = modes_for(section, scope)
    structure, placements = _with_starting_cell(section, scope, listing.structure), listing.structure.placements
    lattice = build_lattice(LatticeSection.model_construct(cell=section.cell), scope, structure)
    amplitudes = build_amplitudes(section, scope, listing)
    rest = np.array([one.position for one in placements])
    shifts = listing.shifts.reshape(len(listing.modes), rest.size)
    finite = None
    if child is not None and isinstance(child.modes, RigidModes):
        finite = beyond_first_order(child, child.modes, amplitudes, lattice.metric)
    atoms = Atoms(
        structure,
        placements,
        np.array([one.multiplicity for one in placements], dtype=float),
        lambda values: (amplitudes(values) @ shifts).reshape(*rest.shape) + rest + (finite(values) if finite else 0.0),
        array_of([Fixed(site.occupancy) for site in structure.sites]),
        _displacement_parameters(section, scope, listing),
        lambda _: Dual(np.zeros((len(rest), 6))),
    )
    texture = (
        Texture.build(section.texture, scope, lattice.directions(scope.registry.start())) if section.texture else None
    )
    return DistortedPhase(
        lattice, atoms, texture, Correlation.build(section, scope), listing, child, amplitudes, section.tolerance
    )
