"""A crystal phase: from parameter values to Bragg reflections."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lamella.crystallography.bonding import describe_bonding
from lamella.crystallography.cell import as_matrix, cell_of, reciprocal, volume_of
from lamella.crystallography.formula import agreeing_formula
from lamella.crystallography.held_geometry import ProbedPositions
from lamella.crystallography.scattering import FactorTable, Species
from lamella.crystallography.structure import Structure, place
from lamella.crystallography.structure_factors import squared_amplitudes
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import fields_of
from lamella.parameters.quantities import Quantity, Values
from lamella.parameters.scope import Scope
from lamella.phases.base import Contents
from lamella.phases.correlated_motion import Correlation
from lamella.phases.crystal.atoms import Atoms, build_atoms
from lamella.phases.crystal.extinction import BLOCK_SIZE, USUAL_BLOCK_SIZE, extinction_factor
from lamella.phases.crystal.lattice import CrystalLattice, build_lattice, starting_structure
from lamella.phases.crystal.magnetism.modulated import ModulatedOrder
from lamella.phases.crystal.magnetism.order import MagneticOrder
from lamella.phases.crystal.magnetism.wave_build import build_magnetism
from lamella.phases.crystal.restraints import add_restraints
from lamella.phases.crystal.rigid import with_rigid_bodies
from lamella.phases.crystal.schema import CrystalSection
from lamella.phases.crystal.tensors import TENSOR_KEYS, reciprocal_length_products
from lamella.phases.description import AtomDescription, PhaseDescription
from lamella.phases.schema import TextureSection
from lamella.phases.texture import Texture

_LARGE_B = 25.0
"""In Å², an r.m.s. displacement of 0.56 Å. A judgement: an atom with more is likelier misplaced or absent."""
_FULL_OCCUPANCY = 1.005
"""What still rounds to 1.00."""
_MOST_LABELS_NAMED = 8
"""A judgement: it keeps a warning to a line or two."""


@dataclass(frozen=True, eq=False)
class CrystalPhase:
    lattice: CrystalLattice
    atoms: Atoms
    texture: Texture | None
    correlation: Correlation
    magnetic: MagneticOrder | ModulatedOrder | None = field(default=None, kw_only=True)
    extinction: Quantity | None = field(default=None, kw_only=True)
    """The size of the perfect blocks, in µm."""

    @cached_property
    def species(self) -> Sequence[Species]:
        return tuple(dict.fromkeys(site.species for site in self.atoms.structure.sites))

    @cached_property
    def _species_of_sites(self) -> np.ndarray:
        """Indices into `species`."""
        return np.array([self.species.index(site.species) for site in self.atoms.structure.sites])

    def lines(self, values: Values, window: Window) -> Lines:
        metric = self.lattice.metric(values)
        reciprocal_metric = reciprocal(metric)
        reflections, d_star = self.lattice.reflections(reciprocal_metric, window)
        hkl = reflections.hkl
        sites = self._site_table(values, reciprocal_metric)
        factors = FactorTable.of(self.species, window.radiation)
        f_squared = squared_amplitudes(hkl, d_star**2 / 4, self.lattice.group, sites, self._species_of_sites, factors)
        weight = f_squared * reflections.multiplicity / volume_of(metric) ** 2
        if self.extinction is not None:
            squared_density = f_squared / volume_of(metric) ** 2
            weight = weight * extinction_factor(self.extinction(values), squared_density, d_star, window)
        if self.magnetic is not None and window.radiation.kind == "neutron":
            magnetic_lines = self.magnetic.lines(values, window)
            assert magnetic_lines.hkl is not None
            hkl = np.vstack([hkl, magnetic_lines.hkl])
            d_star = dual.concatenate([d_star, magnetic_lines.d_star])
            weight = dual.concatenate([weight, magnetic_lines.weight])
        if self.texture is not None:
            weight = weight * self.texture(values, hkl, window.tilt(d_star.value))
        return Lines(d_star, weight, hkl=hkl)

    def _site_table(self, values: Values, reciprocal_metric: Dual) -> Dual:
        """(sites, 11): x, y, z, B, the atoms for each operator of the group, and βᵢⱼ = 2π²·Uᵢⱼ·a*ᵢ·a*ⱼ."""
        atoms = self.atoms
        beta = atoms.u(values)
        if beta.columns or beta.value.any():
            beta = beta * reciprocal_length_products(reciprocal_metric) * (2 * math.pi**2)
        amounts = atoms.occupancies(values) * (atoms.multiplicities / len(self.lattice.group.rotations))
        return dual.concatenate([atoms.positions(values), atoms.b(values).reshape(-1, 1), amounts.reshape(-1, 1), beta])

    def refined_structure(self, values: Values) -> Structure:
        """With the cell that these values give."""
        return replace(self.atoms.structure, cell=cell_of(self.lattice.metric(values)).value)

    def contents(self, values: Values) -> Contents:
        by_site = self.atoms.occupancies(values) * self.atoms.multiplicities
        by_species = by_site @ np.eye(len(self.species))[self._species_of_sites]
        amounts = {species: by_species[index] for index, species in enumerate(self.species)}
        return Contents(amounts, volume_of(self.lattice.metric(values)))

    def describe(self, values: Values, estimate: Estimator) -> PhaseDescription:
        metric = self.lattice.metric(values)
        probed = ProbedPositions.of(self.atoms.positions(values), self.atoms.placements, metric, estimate)
        occupancies = self.atoms.occupancies(values).value
        bonding = describe_bonding(self.atoms.structure, probed, occupancies, metric)
        amounts = {species: float(amount) for species, amount in self.contents(values).amounts.items()}
        return replace(
            self.lattice.describe(values, estimate),
            atoms=self._describe_atoms(values, estimate),
            stated_formula=agreeing_formula(self.atoms.structure.stated_formulas, amounts),
            magnetic=self.magnetic.describe(values, estimate) if self.magnetic else None,
            **fields_of(bonding),
        )

    def _describe_atoms(self, values: Values, estimate: Estimator) -> dict[str, AtomDescription]:
        positions = self.atoms.positions(values)
        occupancies = self.atoms.occupancies(values)
        b = self.atoms.equivalent_b(values, self.lattice.metric(values.without_derivatives()))
        u = self.atoms.u(values)
        descriptions = {}
        for index, site in enumerate(self.atoms.structure.sites):
            tensor = {}
            if u.value[index].any():
                tensor = {key: estimate(u[index, column]) for column, key in enumerate(TENSOR_KEYS)}
            descriptions[site.label] = AtomDescription(
                type=str(site.species),
                multiplicity=int(self.atoms.multiplicities[index]),
                x=estimate(positions[index, 0]),
                y=estimate(positions[index, 1]),
                z=estimate(positions[index, 2]),
                occupancy=estimate(occupancies[index]),
                b=estimate(b[index]),
                **tensor,
            )
        return descriptions

    def doubts(self, values: Values) -> list[str]:
        structure = self.atoms.structure
        b = self.atoms.b(values).value
        least_u = np.linalg.eigvalsh(as_matrix(self.atoms.u(values).value))[:, 0]
        occupancies = self.atoms.occupancies(values).value
        distinct_images = [
            place(position, occupancy, structure.group, structure.axes).multiplicity
            for position, occupancy in zip(self.atoms.positions(values).value, occupancies, strict=True)
        ]
        sites_by_doubt = {
            "the displacement parameter is negative": (b < 0) | (least_u < 0),
            f"B is above {_LARGE_B:g} Å²": b > _LARGE_B,
            "the occupancy is outside 0 to 1": (occupancies < 0) | (occupancies > _FULL_OCCUPANCY),
            "symmetry images of one atom overlap": np.array(distinct_images) < self.atoms.multiplicities,
        }
        labels = np.array([site.label for site in structure.sites])
        return [
            f"{doubt} for {', '.join(labels[is_doubted][:_MOST_LABELS_NAMED])}"
            for doubt, is_doubted in sites_by_doubt.items()
            if is_doubted.any()
        ]


def build_texture(section: TextureSection | None, scope: Scope, lattice: CrystalLattice) -> Texture | None:
    if section is None:
        return None
    return Texture.build(section, scope, lattice.directions(scope.registry.start()))


def build_crystal(section: CrystalSection, scope: Scope) -> CrystalPhase:
    structure = starting_structure(section, scope)
    lattice = build_lattice(section, scope, structure)
    atoms = build_atoms(section, scope, structure)
    atoms = with_rigid_bodies(atoms, section, scope, lattice)
    add_restraints(section, scope, atoms, lattice)
    texture = build_texture(section.texture, scope, lattice)
    magnetic = build_magnetism(section.magnetic, "moments" in section.refine, scope, atoms, lattice)
    correlation = Correlation.build(section, scope)
    extinction = None
    if section.extinction is not None:
        extinction = scope.number("extinction", section.extinction, BLOCK_SIZE, USUAL_BLOCK_SIZE)
    return CrystalPhase(lattice, atoms, texture, correlation, magnetic=magnetic, extinction=extinction)
