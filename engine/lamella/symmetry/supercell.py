"""The parent's atoms in a cell of a child's lattice, and the patterns on them that a subgroup allows."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.subgroup import TOLERANCE, Subgroup

MAX_ATOMS = 20_000
_SAME_ATOM = 1e-4


def _wrapped(fractions: np.ndarray) -> np.ndarray:
    return (np.round(fractions, 9) + TOLERANCE) % 1 - TOLERANCE


def parent_translations(parent: Structure, lattice: np.ndarray) -> np.ndarray:
    """Those inside one cell of `lattice`, zero first. Raises InputError if it is no sublattice of the parent's."""
    centring, volume = parent.group.centring, abs(np.linalg.det(lattice))
    offsets = lattice[:, None] - centring
    if volume < TOLERANCE or np.abs(offsets - np.rint(offsets)).max(axis=2).min(axis=1).max() > TOLERANCE:
        raise InputError("the basis must be three independent translations of the parent's lattice")
    if volume * len(centring) > MAX_ATOMS:
        raise InputError(f"a supercell may hold {MAX_ATOMS:,} atoms")
    corners = np.array(list(itertools.product((0, 1), repeat=3))) @ lattice
    ranges = (
        range(int(np.floor(low)) - 1, int(np.ceil(high)) + 1)
        for low, high in zip(corners.min(0), corners.max(0), strict=True)
    )
    vectors = (np.array(list(itertools.product(*ranges)))[:, None] + centring).reshape(-1, 3)
    steps = vectors @ np.linalg.inv(lattice)
    inside = vectors[((steps > -TOLERANCE) & (steps < 1 - TOLERANCE)).all(axis=1)]
    return inside[np.argsort(np.abs(inside).sum(axis=1), kind="stable")]


@dataclass(frozen=True, eq=False)
class Supercell:
    """A pattern is (atoms, 3) Cartesian vectors in the frame of `parent.axes`, or that flattened."""

    parent: Structure
    lattice: np.ndarray
    """Rows are the cell's axes in the parent's fractions."""
    positions: np.ndarray
    """(atoms, 3) in the parent's fractions."""
    sites: np.ndarray
    """For each atom, the index of its site in the parent."""

    @classmethod
    def of(cls, parent: Structure, lattice: np.ndarray) -> "Supercell":
        lattice = np.asarray(lattice, dtype=float)
        shifts, group, positions = parent_translations(parent, lattice), parent.group, []
        for placement in parent.placements:
            images, kept = group.images(placement.position)[group.cosets], list[np.ndarray]()
            for image in images:
                offsets = (np.reshape(kept, (-1, 1, 3)) - image - group.centring).reshape(-1, 3)
                if not (np.abs(offsets - np.rint(offsets)).max(axis=1) < _SAME_ATOM).any():
                    kept.append(image)
            positions.append((np.array(kept)[:, None] + shifts).reshape(-1, 3))
        if sum(map(len, positions)) > MAX_ATOMS:
            raise InputError(f"a supercell may hold {MAX_ATOMS:,} atoms")
        sites = np.repeat(np.arange(len(positions)), [len(one) for one in positions])
        return cls(parent, lattice, _wrapped(np.vstack(positions) @ np.linalg.inv(lattice)) @ lattice, sites)

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def fractions(self) -> np.ndarray:
        """(atoms, 3) in this cell."""
        return self.positions @ np.linalg.inv(self.lattice)

    @cached_property
    def axes(self) -> np.ndarray:
        """The Cartesian axes of this cell, as columns."""
        return self.parent.axes @ self.lattice.T

    def _keys(self, positions: np.ndarray, sites: np.ndarray) -> np.ndarray:
        # Sites may share a position, as in a solid solution, so the site is a fourth coordinate.
        return np.column_stack([np.round(positions @ np.linalg.inv(self.lattice), 9) % 1 % 1, sites])

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(
            self._keys(self.positions, self.sites), boxsize=[1, 1, 1, len(self.parent.sites) + 1]
        )

    def atoms_at(self, positions: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The index of the atom at each of these places of the undistorted parent."""
        return np.asarray(self._tree.query(self._keys(positions, sites))[1])

    def permutation(self, rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
        """Where each atom goes, under an operator of the parent that keeps this lattice."""
        return self.atoms_at(self.positions @ rotation.T + translation, self.sites)

    def allowed(
        self, subgroup: Subgroup, axial: bool = False, signs: np.ndarray | None = None
    ) -> scipy.sparse.csc_array:
        """(3·atoms, count): orthonormal patterns that the subgroup keeps, each on one of its orbits.

        The subgroup's lattice must contain this one. `axial` is for moments and rotations, and `signs` is −1 for each
        operator that reverses time.
        """
        own = Supercell.of(self.parent, subgroup.lattice)
        turns = subgroup.cartesian_rotations(self.parent)
        turns = turns * (np.linalg.det(turns) if axial else np.ones(len(turns)))[:, None, None]
        turns = turns if signs is None else turns * signs[:, None, None]
        moves = np.array(
            [own.permutation(*pair) for pair in zip(subgroup.rotations, subgroup.translations, strict=True)]
        )
        rows, columns, entries, count = [np.empty(0, dtype=int)], [np.empty(0, dtype=int)], [np.empty(0)], 0
        for atom in np.flatnonzero(moves.min(axis=0) == np.arange(len(own))):
            weights, free = np.linalg.eigh(turns[moves[:, atom] == atom].mean(axis=0))
            orbit, through = np.unique(moves[:, atom], return_index=True)
            for direction in free.T[weights > 0.5]:
                rows.append((3 * orbit[:, None] + np.arange(3)).ravel())
                columns.append(np.full(3 * len(orbit), count))
                entries.append((turns[through] @ direction).ravel() / np.sqrt(len(orbit) * len(self) / len(own)))
                count += 1
        matrix = scipy.sparse.csr_array(
            (np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), shape=(3 * len(own), count)
        )
        return matrix[(3 * own.atoms_at(self.positions, self.sites)[:, None] + np.arange(3)).ravel()].tocsc()
