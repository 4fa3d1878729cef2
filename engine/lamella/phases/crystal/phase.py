"""A crystal phase: from parameter values to Bragg reflections."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lamella.crystallography.bonding import describe_bonding
from lamella.crystallography.cell import as_matrix, cell_of, reciprocal, volume_of
from lamella.crystallography.scattering import FactorTable, Species
from lamella.crystallography.structure import Structure, place
from lamella.crystallography.structure_factors import squared_amplitudes
from lamella.crystallography.symmetry import PAIRS
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import plain as as_data
from lamella.numerics.records import read_record
from lamella.parameters.quantities import Values
from lamella.parameters.scope import Scope
from lamella.phases.base import Contents
from lamella.phases.correlated_motion import Correlation
from lamella.phases.crystal.atoms import AXES, TENSOR_KEYS, Atoms, build_atoms
from lamella.phases.crystal.lattice import CrystalLattice, build_lattice, starting_structure
from lamella.phases.crystal.magnetism.build import build_order
from lamella.phases.crystal.magnetism.order import MagneticOrder
from lamella.phases.crystal.restraints import add_restraints
from lamella.phases.crystal.rigid import with_rigid_bodies
from lamella.phases.crystal.schema import CrystalSection
from lamella.phases.description import PhaseDescription
from lamella.phases.texture import Texture

_FIRST, _SECOND = np.array(PAIRS).T
_LARGE_B = 25.0


@dataclass(frozen=True, eq=False)
class CrystalPhase:
    lattice: CrystalLattice
    atoms: Atoms
    texture: Texture | None
    correlation: Correlation
    magnetic: MagneticOrder | None = field(default=None, kw_only=True)

    @cached_property
    def species(self) -> Sequence[Species]:
        return tuple(dict.fromkeys(site.species for site in self.atoms.structure.sites))

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.array([self.species.index(site.species) for site in self.atoms.structure.sites])

    def lines(self, values: Values, window: Window) -> Lines:
        atoms, group, metric = self.atoms, self.lattice.group, self.lattice.metric(values)
        stars = reciprocal(metric)
        reflections, d_star = self.lattice.reflections(stars, window)
        beta = atoms.u(values)
        if beta.columns or beta.value.any():
            beta = beta * dual.sqrt(stars[_FIRST] * stars[_SECOND]) * (2 * math.pi**2)
        amounts = atoms.occupancies(values) * (atoms.multiplicities / len(group.rotations))
        sites = dual.concatenate(
            [atoms.positions(values), atoms.b(values).reshape(-1, 1), amounts.reshape(-1, 1), beta]
        )
        table = FactorTable.of(self.species, window.radiation)
        squared = squared_amplitudes(reflections.hkl, d_star**2 / 4, group, sites, self._kinds, table)
        hkl, weight = reflections.hkl, squared * reflections.multiplicity / volume_of(metric) ** 2
        if self.magnetic is not None and window.radiation.kind == "neutron":
            more = self.magnetic.lines(values, window)
            assert more.hkl is not None
            hkl = np.vstack([hkl, more.hkl])
            d_star, weight = dual.concatenate([d_star, more.d_star]), dual.concatenate([weight, more.weight])
        if self.texture is not None:
            weight = weight * self.texture(values, hkl, window.tilt(d_star.value))
        return Lines(d_star, weight, hkl=hkl)

    def refined_structure(self, values: Values) -> Structure:
        """With the cell that these values give."""
        return replace(self.atoms.structure, cell=cell_of(self.lattice.metric(values)).value)

    def contents(self, values: Values) -> Contents:
        amounts = (self.atoms.occupancies(values) * self.atoms.multiplicities) @ np.eye(len(self.species))[self._kinds]
        return Contents(
            {one: amounts[at] for at, one in enumerate(self.species)}, volume_of(self.lattice.metric(values))
        )

    def describe(self, values: Values, entry: Estimator) -> PhaseDescription:
        atoms, metric = self.atoms, self.lattice.metric(values)
        positions, occupancies, u = atoms.positions(values), atoms.occupancies(values), atoms.u(values)
        b = atoms.equivalent_b(values, metric)
        listed = {}
        for index, site in enumerate(atoms.structure.sites):
            numbers = {
                **{axis: positions[index, at] for at, axis in enumerate(AXES)},
                "occupancy": occupancies[index],
                "b": b[index],
            }
            if u.value[index].any():
                numbers |= {key: u[index, at] for at, key in enumerate(TENSOR_KEYS)}
            plain = {"type": str(site.species), "multiplicity": int(self.atoms.multiplicities[index])}
            listed[site.label] = {**plain, **{key: entry(number) for key, number in numbers.items()}}
        data = {
            **as_data(self.lattice.describe(values, entry)),
            "atoms": listed,
            **as_data(describe_bonding(atoms.structure, positions, occupancies.value, metric, entry)),
            **({"magnetic": self.magnetic.describe(values, entry)} if self.magnetic else {}),
        }
        return read_record(PhaseDescription, as_data(data))

    def doubts(self, values: Values) -> list[str]:
        b, u, occupancies = (part(values).value for part in (self.atoms.b, self.atoms.u, self.atoms.occupancies))
        structure = self.atoms.structure
        labels = np.array([site.label for site in structure.sites])
        distinct = [
            place(position, occupancy, structure.group, structure.axes).multiplicity
            for position, occupancy in zip(self.atoms.positions(values).value, occupancies, strict=True)
        ]
        checks = {
            "the displacement parameter is negative": (b < 0) | (np.linalg.eigvalsh(as_matrix(u))[:, 0] < 0),
            f"B is above {_LARGE_B:g} Å²": b > _LARGE_B,
            "the occupancy is outside 0 to 1": (occupancies < 0) | (occupancies > 1.005),
            "symmetry images of one atom overlap": np.array(distinct) < self.atoms.multiplicities,
        }
        return [f"{doubt} for {', '.join(labels[found][:8])}" for doubt, found in checks.items() if found.any()]


def build_crystal(section: CrystalSection, scope: Scope) -> CrystalPhase:
    structure = starting_structure(section, scope)
    lattice = build_lattice(section, scope, structure)
    atoms = with_rigid_bodies(build_atoms(section, scope, structure), section, scope, lattice)
    add_restraints(section, scope, atoms, lattice)
    texture = (
        Texture.build(section.texture, scope, lattice.directions(scope.registry.start())) if section.texture else None
    )
    magnetic = build_order(section.magnetic, "moments" in section.refine, scope, atoms, lattice)
    return CrystalPhase(lattice, atoms, texture, Correlation.build(section, scope), magnetic=magnetic)
