"""A parent described in the conventional cell of one of its subgroups."""

from dataclasses import dataclass, replace
from functools import cached_property

import gemmi
import numpy as np

from lamella.crystallography.cell import cell_of
from lamella.crystallography.structure import Structure
from lamella.crystallography.symmetry import PAIRS, SpaceGroup
from lamella.errors import InputError
from lamella.formats.isodistort.listing import Listing, Mode
from lamella.numerics.dual import Dual
from lamella.symmetry.modes import Modes
from lamella.symmetry.naming import name_subgroup
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import parent_translations


@dataclass(frozen=True, eq=False)
class ChildStructure:
    parent: Structure
    subgroup: Subgroup
    modes: Modes
    basis: np.ndarray
    origin: np.ndarray
    """A point is at x @ basis + origin in the parent, for x in the child."""
    group: SpaceGroup

    @classmethod
    def of(
        cls, parent: Structure, subgroup: Subgroup, modes: Modes, basis: np.ndarray, origin: np.ndarray
    ) -> "ChildStructure":
        """In the setting given, or in the standard one if its operators cannot be written there."""
        group = _group_in(parent, subgroup, basis, origin)
        if group is None:
            setting = name_subgroup(parent, subgroup)
            basis, origin = np.asarray(setting.basis), np.asarray(setting.origin)
            group = _group_in(parent, subgroup, basis, origin)
        if group is None:
            raise InputError("the subgroup's operators cannot be written in a conventional cell")
        return cls(parent, subgroup, modes, basis, origin, group)

    @property
    def axes(self) -> np.ndarray:
        """Without strain, as columns in the parent's Cartesian frame."""
        return self.parent.axes @ self.basis.T

    def cell(self, strain: np.ndarray) -> np.ndarray:
        axes = (np.eye(3) + strain) @ self.axes
        return cell_of(Dual((axes.T @ axes)[tuple(np.array(PAIRS).T)])).value

    def strain(self, metric: Dual) -> Dual:
        """(3, 3): the symmetric ε for which 1 + ε gives the parent this metric, itself a (3, 3) matrix."""
        inverse = np.linalg.inv(self.axes)
        squares, frame = np.linalg.eigh(inverse.T @ metric.value @ inverse)
        stretch, turned = np.sqrt(squares), inverse @ frame
        slopes = frame @ (turned.T @ metric.grad @ turned / np.add.outer(stretch, stretch)) @ frame.T
        return Dual(frame * (stretch - 1) @ frame.T, metric.columns, slopes)

    @cached_property
    def distinct_atoms(self) -> np.ndarray:
        """One of each orbit of the subgroup, among the atoms of the modes' cell."""
        operators = zip(self.subgroup.rotations, self.subgroup.translations, strict=True)
        return np.unique(np.min([self.modes.cell.permutation(*pair) for pair in operators], axis=0))

    def listing(self, amplitudes: np.ndarray, strain: np.ndarray) -> Listing:
        """One site for each orbit of the subgroup."""
        cell, chosen = self.modes.cell, self.distinct_atoms
        positions = np.round((cell.positions[chosen] - self.origin) @ np.linalg.inv(self.basis), 12) % 1
        originals = [self.parent.sites[index] for index in cell.sites[chosen]]
        families = tuple(site.label for site in originals)
        sites = tuple(
            replace(site, label=f"{site.label}_{families[: at + 1].count(site.label)}", position=tuple(place), u=None)
            for at, (site, place) in enumerate(zip(originals, positions.tolist(), strict=True))
        )
        shifts = self.modes.vectors.T.reshape(-1, len(cell), 3)[:, chosen] @ np.linalg.inv(self.axes).T
        modes = tuple(Mode(one.name, one.irrep, one.direction, one.site) for one in self.modes.labels)
        structure = Structure(self.parent.name, self.cell(strain), self.group, sites)
        return Listing(structure, families, modes, np.where(np.abs(shifts) > 1e-10, shifts, 0), amplitudes)


def _group_in(parent: Structure, subgroup: Subgroup, basis: np.ndarray, origin: np.ndarray) -> SpaceGroup | None:
    """None unless the rotations come out whole and the translations in 24ths, as gemmi needs them."""
    if not subgroup.has_translations(basis).all():
        return None
    inverse, steps = np.linalg.inv(basis), parent_translations(parent, basis)
    centring = steps[subgroup.has_translations(steps)]
    turns = np.concatenate([inverse.T @ subgroup.rotations @ basis.T, np.tile(np.eye(3), (len(centring), 1, 1))])
    moves = np.vstack([subgroup.rotations @ origin + subgroup.translations - origin, centring]) @ inverse * gemmi.Op.DEN
    if max(np.abs(turns - np.rint(turns)).max(), np.abs(moves - np.rint(moves)).max()) > 1e-3:
        return None
    triplets = []
    for turn, move in zip(np.rint(turns).astype(int), np.rint(moves).astype(int), strict=True):
        operator = gemmi.Op()
        operator.rot, operator.tran = (turn * gemmi.Op.DEN).tolist(), (move % gemmi.Op.DEN).tolist()
        triplets.append(operator.triplet())
    return SpaceGroup.from_operators(triplets)
