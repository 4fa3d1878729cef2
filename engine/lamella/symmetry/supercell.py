"""The parent's atoms in a cell of a child's lattice, and the patterns on them that a subgroup allows."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from lamella.crystallography.structure import Structure
from lamella.crystallography.symmetry import SpaceGroup
from lamella.errors import InputError
from lamella.symmetry.lattices import is_whole
from lamella.symmetry.subgroup import TOLERANCE, Subgroup

MAX_ATOMS = 20_000
"""A judgement: it bounds the time and memory that one basis can ask for."""
SAME_ATOM = 1e-4
"""In fractions. A judgement: sites are already exactly on their special positions, so only rounding is left."""


def _wrapped(fractions: np.ndarray) -> np.ndarray:
    """Into one cell, so that a coordinate just under a whole number goes to 0 and not to 1."""
    return (np.round(fractions, 9) + TOLERANCE) % 1 - TOLERANCE


def inside_cell(fractions: np.ndarray) -> np.ndarray:
    """Rounded, and strictly in [0, 1) as a periodic KDTree demands."""
    return np.round(fractions, 9) % 1 % 1  # the first remainder of a tiny negative number is 1.0


def parent_translations(parent: Structure, lattice: np.ndarray) -> np.ndarray:
    """Those inside one cell of `lattice`, zero first. Raises InputError if it is no sublattice of the parent's."""
    centring = parent.group.centring
    volume = abs(np.linalg.det(lattice))
    offsets = lattice[:, None] - centring
    distances_from_lattice = np.abs(offsets - np.rint(offsets)).max(axis=2).min(axis=1)
    if volume < TOLERANCE or distances_from_lattice.max() > TOLERANCE:
        raise InputError("the basis must be three independent translations of the parent's lattice")
    if volume * len(centring) > MAX_ATOMS:
        raise InputError(f"a supercell may hold {MAX_ATOMS:,} atoms")
    corners = np.array(list(itertools.product((0, 1), repeat=3))) @ lattice
    lowest = np.floor(corners.min(axis=0)).astype(int) - 1
    highest = np.ceil(corners.max(axis=0)).astype(int)
    cells = np.array(list(itertools.product(*map(range, lowest, highest + 1))))
    vectors = (cells[:, None] + centring).reshape(-1, 3)
    steps = vectors @ np.linalg.inv(lattice)
    inside = vectors[((steps > -TOLERANCE) & (steps < 1 - TOLERANCE)).all(axis=1)]
    return inside[np.argsort(np.abs(inside).sum(axis=1), kind="stable")]


def _primitive_orbit(group: SpaceGroup, position: np.ndarray) -> np.ndarray:
    """(atoms, 3): the images of a position that differ by more than a translation of the group."""
    distinct: list[np.ndarray] = []
    for image in group.images(position)[group.cosets]:
        offsets = np.reshape(distinct, (-1, 1, 3)) - image - group.centring
        if not is_whole(offsets, SAME_ATOM).any():
            distinct.append(image)
    return np.array(distinct)


@lru_cache(maxsize=4)
def _primitive_orbits(parent: Structure) -> list[np.ndarray]:
    """Of each site. A search asks for them again for every candidate."""
    return [_primitive_orbit(parent.group, placement.position) for placement in parent.placements]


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
        shifts = parent_translations(parent, lattice)
        orbits = [(images[:, None] + shifts).reshape(-1, 3) for images in _primitive_orbits(parent)]
        counts = [len(orbit) for orbit in orbits]
        if sum(counts) > MAX_ATOMS:
            raise InputError(f"a supercell may hold {MAX_ATOMS:,} atoms")
        sites = np.repeat(np.arange(len(orbits)), counts)
        fractions = _wrapped(np.vstack(orbits) @ np.linalg.inv(lattice))
        return cls(parent, lattice, fractions @ lattice, sites)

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
        return np.column_stack([inside_cell(positions @ np.linalg.inv(self.lattice)), sites])

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(
            self._keys(self.positions, self.sites), boxsize=[1, 1, 1, len(self.parent.sites) + 1]
        )

    def atoms_at(self, positions: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The index of the atom at each of these places of the undistorted parent."""
        _, atoms = self._tree.query(self._keys(positions, sites))
        return np.asarray(atoms)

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
        is_primitive = np.array_equal(self.lattice, subgroup.lattice)
        primitive = self if is_primitive else Supercell.of(self.parent, subgroup.lattice)
        actions = subgroup.cartesian_rotations(self.parent)
        if axial:
            actions = actions * np.linalg.det(actions)[:, None, None]
        if signs is not None:
            actions = actions * signs[:, None, None]
        moved = primitive.positions @ subgroup.rotations.transpose(0, 2, 1) + subgroup.translations[:, None]
        images = primitive.atoms_at(moved.reshape(-1, 3), np.tile(primitive.sites, len(moved))).reshape(len(moved), -1)

        rows = [np.empty(0, dtype=int)]
        entries = [np.empty(0)]
        first_of_orbits = np.flatnonzero(images.min(axis=0) == np.arange(len(primitive)))
        for atom in first_of_orbits:
            projector = actions[images[:, atom] == atom].mean(axis=0)
            eigenvalues, directions = np.linalg.eigh(projector)
            orbit, operator_to = np.unique(images[:, atom], return_index=True)
            norm = np.sqrt(len(orbit) * len(self) / len(primitive))
            for direction in directions.T[eigenvalues > 0.5]:
                rows.append(pattern_rows(orbit))
                entries.append((actions[operator_to] @ direction).ravel() / norm)
        pointers = np.cumsum([len(column) for column in rows])
        arrays = (np.concatenate(entries), np.concatenate(rows), pointers)
        patterns = scipy.sparse.csc_array(arrays, shape=(3 * len(primitive), len(rows) - 1))
        if is_primitive:
            return patterns
        return patterns.tocsr()[pattern_rows(primitive.atoms_at(self.positions, self.sites))].tocsc()


def pattern_rows(atoms: np.ndarray) -> np.ndarray:
    """Where the x, y and z of these atoms are in a flattened pattern."""
    return (3 * atoms[:, None] + np.arange(3)).ravel()
