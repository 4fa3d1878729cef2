"""The moments of a crystal, and the neutrons that they scatter.

With fractional moments u and F = Σ p·f·occupancy·exp(−Bs²)·exp(2πi h·x)·u, an unpolarised beam sees
|F⊥|² = F†GF − |h·F|²/d*², where G is the metric and p = 2.695 fm for each µB.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lamella.crystallography.cell import as_matrix, cell_of, reciprocal, volume_of
from lamella.crystallography.magnetic_form_factors import MagneticFormFactor
from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.instrument.lines import Lines, Window
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.parameters.quantities import Quantity, Values
from lamella.phases.crystal.atoms import Atoms
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.symmetry.magnetic_groups import MagneticGroup, operator_text
from lamella.symmetry.supercell import Supercell

FM_PER_MAGNETON = 2.695
_FIRST, _SECOND = np.array(PAIRS).T
_TWICE_OFF_DIAGONAL = np.where(_FIRST == _SECOND, 1.0, 2.0)


def _product(first: Dual, second: Dual) -> Dual:
    return first @ second.value + Dual(0.0 * first.value @ second.value, second.columns, first.value @ second.grad)


@dataclass(frozen=True, eq=False)
class Carriers:
    """The atoms of a magnetic cell that have a moment, each an image of a site under an operator of the crystal."""

    lattice: CrystalLattice
    atoms: Atoms
    cell: Supercell
    indices: np.ndarray
    """Among the atoms of `cell`."""
    form_factors: dict[int, MagneticFormFactor]
    """By site."""

    @cached_property
    def _operators(self) -> tuple[np.ndarray, np.ndarray]:
        group, rotations, translations = self.lattice.group, [], []
        for site, place in zip(self.cell.sites, self.cell.positions, strict=True):
            offsets = place - group.images(self.cell.parent.placements[site].position)
            operator = np.abs(offsets - np.rint(offsets)).sum(axis=1).argmin()
            rotations.append(group.rotations[operator])
            translations.append(group.translations[operator] + np.rint(offsets[operator]))
        return np.array(rotations), np.array(translations)

    def positions(self, values: Values, indices: np.ndarray) -> Dual:
        """(indices, 3) in the fractions of the nuclear cell."""
        rotations, translations = (one[indices] for one in self._operators)
        own = self.atoms.positions(values)[self.cell.sites[indices]]
        return own.linear(lambda array: np.einsum("nij,...nj->...ni", rotations, array)) + translations

    def b(self, values: Values) -> Dual:
        return self.atoms.equivalent_b(values, self.lattice.metric(values))

    def metric(self, values: Values) -> Dual:
        """Of the magnetic cell."""
        basis = self.cell.lattice
        return self.lattice.metric(values).linear(
            lambda array: (basis @ as_matrix(array) @ basis.T)[..., _FIRST, _SECOND]
        )

    def waves(self, values: Values, hkl: np.ndarray, d_star: Dual) -> tuple[Dual, Dual]:
        """(reflections, carriers): the real and imaginary part of each atom's factor of u in F, over the volume."""
        s_squared, b, occupancies = d_star**2 / 4, self.b(values), self.atoms.occupancies(values)
        sites, scale = list(self.form_factors), FM_PER_MAGNETON / volume_of(self.metric(values))
        factors = [
            (form(s_squared) * dual.exp(-b[site] * s_squared) * (occupancies[site] * scale)).reshape(-1, 1)
            for site, form in self.form_factors.items()
        ]
        heights = dual.concatenate(factors)[:, np.array([sites.index(site) for site in self.cell.sites[self.indices]])]
        angles = self.positions(values, self.indices).linear(lambda array: 2 * math.pi * hkl @ array.swapaxes(-1, -2))
        return heights * dual.cos(angles), heights * dual.sin(angles)


@dataclass(frozen=True, eq=False)
class MagneticOrder:
    carriers: Carriers
    group: MagneticGroup
    names: dict[str, int]
    """For each listed moment, its atom among those of the cell."""
    components: Quantity
    """(listed, 3) in µB along the crystal axes."""
    sources: np.ndarray
    actions: np.ndarray
    """For each carrier, the listed moment that it is an image of, and the matrix that gives it."""

    @cached_property
    def _lattice(self) -> CrystalLattice:
        rotations = np.unique(self.group.own[0], axis=0)
        return CrystalLattice(SpaceGroup(rotations, np.zeros((len(rotations), 3)), "magnetic"), self.carriers.metric)

    def _listed(self, values: Values) -> Dual:
        return self.components(values) / dual.sqrt(self.carriers.lattice.metric(values)[:3])

    def moments(self, values: Values) -> Dual:
        """(carriers, 3) in µB for each nuclear axis."""
        return self._listed(values)[self.sources].linear(
            lambda array: np.einsum("nij,...nj->...ni", self.actions, array)
        )

    def magnitudes(self, values: Values) -> Dual:
        listed, metric = self._listed(values), self.carriers.lattice.metric(values)
        return dual.sqrt((listed[:, _FIRST] * listed[:, _SECOND] * metric * _TWICE_OFF_DIAGONAL).sum())

    def lines(self, values: Values, window: Window) -> Lines:
        """Their indices are those of the nuclear cell, and so may be fractions."""
        reflections, d_star = self._lattice.reflections(reciprocal(self.carriers.metric(values)), window)
        rotations, translations = self.group.own
        pure = (rotations == np.eye(3)).all(axis=(1, 2))
        kept = np.flatnonzero(
            np.cos(2 * math.pi * reflections.hkl @ translations[pure].T) @ self.group.signs[pure] > 0.5
        )
        hkl, d_star = np.round(reflections.hkl[kept] @ np.linalg.inv(self.group.basis).T, 12) + 0.0, d_star[kept]
        metric, moments, squared = self.carriers.lattice.metric(values), self.moments(values), Dual(0.0)
        for wave in self.carriers.waves(values, hkl, d_star):
            part = _product(wave, moments)
            whole = (part[:, _FIRST] * part[:, _SECOND] * metric * _TWICE_OFF_DIAGONAL).sum()
            squared = squared + whole - ((part * hkl).sum() / d_star) ** 2
        return Lines(d_star, squared * reflections.multiplicity[kept], hkl=hkl)

    def describe(self, values: Values, entry: Estimator) -> dict[str, Any]:
        components, magnitudes, cell = self.components(values), self.magnitudes(values), self.carriers.cell
        moments = {
            name: {"site": cell.parent.sites[cell.sites[atom]].label, "moment": entry(magnitudes[row])}
            | {axis: entry(components[row, column]) for column, axis in enumerate("xyz")}
            for row, (name, atom) in enumerate(self.names.items())
        }
        return {
            "bns": self.group.bns(cell.parent.axes),
            "moments": moments,
            "structure": self._structure(values.without_derivatives()),
        }

    def _structure(self, values: Values) -> dict[str, Any]:
        """All atoms and moments in the magnetic cell and its own axes, as an mCIF has them."""
        carriers, cell, group = self.carriers, self.carriers.cell, self.group
        images = np.array([cell.permutation(*pair) for pair in zip(group.rotations, group.translations, strict=True)])
        distinct, inverse = np.unique(images.min(axis=0)), np.linalg.inv(group.basis)
        lengths, moments = cell_of(carriers.metric(values)).value, np.zeros((len(cell), 3))
        moments[carriers.indices] = self.moments(values).value @ inverse * lengths[:3]
        b, occupancies, atoms = carriers.b(values).value, carriers.atoms.occupancies(values).value, []
        for atom, position in zip(distinct, carriers.positions(values, distinct).value @ inverse, strict=True):
            site, same = (
                cell.parent.sites[cell.sites[atom]],
                distinct[cell.sites[distinct] == cell.sites[atom]].tolist(),
            )
            atoms.append(
                {
                    "label": site.label + (f"_{same.index(atom) + 1}" if len(same) > 1 else ""),
                    "type": str(site.species),
                    "position": position.tolist(),
                    "occupancy": float(occupancies[cell.sites[atom]]),
                    "b": float(b[cell.sites[atom]]),
                    "moment": moments[atom].tolist() if atom in carriers.indices else None,
                }
            )
        operators = [operator_text(*operator) for operator in zip(*group.own, group.signs.tolist(), strict=True)]
        return {"cell": lengths.tolist(), "operators": operators, "atoms": atoms}
