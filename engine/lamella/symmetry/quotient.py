"""A space group modulo one of its invariant lattices: a finite group, held as integer tables.

An element is the number `rotation * translations + translation`, and stands for the parent's operator with that
rotation followed by that translation. A subgroup is given by its generators, as rows of rotation and translation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.group_tables import GroupTables, close, conjugate, conjugates_by_coset, extensions, scrambled
from lamella.symmetry.lattices import hermite, intersection, is_whole, primitive_lattice, shortened
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import SAME_ATOM, Supercell

MAX_TRANSLATIONS = 1728
"""12 × 12 × 12 primitive cells. A judgement: the table of their sums takes 24 MB, and grows as the square."""


class Conjugates(NamedTuple):
    """One entry for each distinct conjugate g H g⁻¹."""

    elements: np.ndarray
    keys: np.ndarray
    lattice_keys: np.ndarray
    contain_child: np.ndarray


class Quotient:
    """The parent's group modulo the largest invariant lattice inside all of `lattices`."""

    def __init__(self, parent: Structure, *lattices: np.ndarray) -> None:
        group = parent.group
        self.parent = parent
        self.rotations = group.rotations[group.cosets]
        self.offsets = group.translations[group.cosets]
        self._primitive = primitive_lattice(group)
        self._to_steps = np.linalg.inv(self._primitive)
        self._invariant = self._invariant_lattice(lattices)
        self._shape = np.diag(self._invariant).tolist()
        self._steps = np.indices(self._shape).reshape(3, -1).T
        self.vectors = self._steps @ self._primitive
        self.order = len(self.rotations) * len(self.vectors)
        self._rotation_numbers = {
            rotation.tobytes(): number for number, rotation in enumerate(self.rotations.astype(np.int64))
        }
        self._lattices_by_key: dict[int, np.ndarray] = {}
        self.tables = self._tabulate()

    def _invariant_lattice(self, lattices: tuple[np.ndarray, ...]) -> np.ndarray:
        """The Hermite basis, in primitive steps, of what all orientations of these lattices share."""
        orientations = np.vstack([lattice @ self.rotations.transpose(0, 2, 1) for lattice in lattices])
        in_steps = orientations @ self._to_steps
        # The intersection of huge lattices would overflow, so their own size is tested first.
        if np.abs(np.linalg.det(in_steps)).max() <= MAX_TRANSLATIONS + 0.5:
            shared = intersection(np.rint(in_steps))
            if np.prod(np.diag(shared), dtype=float) <= MAX_TRANSLATIONS:
                return shared
        raise InputError(
            f"the supercell is too large: with all its orientations it may span {MAX_TRANSLATIONS:,} primitive "
            "cells of the parent; choose a smaller basis, or a parent of lower symmetry"
        )

    def _tabulate(self) -> GroupTables:
        transposed = self.rotations.transpose(0, 2, 1)
        product = self._number_rotations(self.rotations[:, None] @ self.rotations).reshape(len(self.rotations), -1)
        product_offsets = self.offsets @ transposed + self.offsets[:, None]
        return GroupTables(
            product=product,
            carry=self._number_translations(product_offsets - self.offsets[product]),
            rotated=self._number_translations(self.vectors @ transposed),
            added=np.array([self._number_translations(self.vectors + vector) for vector in self.vectors]),
            negated=self._number_translations(-self.vectors),
            weights=scrambled(self.order).reshape(len(self.rotations), -1),
        )

    def _number_rotations(self, rotations: np.ndarray) -> np.ndarray:
        matrices = np.rint(rotations).astype(np.int64).reshape(-1, 3, 3)
        return np.array([self._rotation_numbers[matrix.tobytes()] for matrix in matrices], dtype=np.int64)

    def _number_translations(self, vectors: np.ndarray) -> np.ndarray:
        """The index in `self.vectors` of each of (…, 3) vectors, modulo the invariant lattice."""
        steps = np.rint(vectors @ self._to_steps).astype(np.int64)
        for axis, row in enumerate(self._invariant):
            steps -= steps[..., axis, None] // row[axis] * row
        return np.ascontiguousarray((steps[..., 0] * self._shape[1] + steps[..., 1]) * self._shape[2] + steps[..., 2])

    def generators_of(self, subgroup: Subgroup) -> np.ndarray:
        """Few enough that none is a product of earlier ones."""
        rotations = self._number_rotations(subgroup.rotations)
        vectors = np.vstack([subgroup.lattice, subgroup.translations - self.offsets[rotations]])
        generators = np.zeros((0, 2), dtype=np.int64)
        for rotation, translation in zip([0, 0, 0, *rotations], self._number_translations(vectors), strict=True):
            if not self.members(generators)[rotation, translation]:
                generators = np.vstack([generators, [rotation, translation]])
        return generators

    def operator(self, element: int) -> tuple[np.ndarray, np.ndarray]:
        rotation, translation = divmod(element, len(self.vectors))
        return self.rotations[rotation], self.offsets[rotation] + self.vectors[translation]

    def _closed(self, generators: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """The lifts, the labels and the lattice's key, as `close` defines them."""
        lifts = np.zeros(len(self.rotations), np.int64)
        labels = np.zeros(len(self.vectors), np.int64)
        _, lattice_key, _ = close(self.tables, generators, lifts, labels)
        return lifts, labels, lattice_key

    def members(self, generators: np.ndarray) -> np.ndarray:
        """(rotations, translations): which elements are in the subgroup."""
        lifts, labels, _ = self._closed(generators)
        return np.asarray(lifts[:, None] == labels)

    def subgroup(self, generators: np.ndarray) -> Subgroup:
        lifts, labels, lattice_key = self._closed(generators)
        if lattice_key not in self._lattices_by_key:
            steps = hermite(np.vstack([self._invariant, self._steps[labels == 0]]))
            self._lattices_by_key[lattice_key] = shortened(steps @ self._primitive, self.parent.axes)
        present = lifts >= 0
        translations = self.offsets[present] + self.vectors[lifts[present]]
        return Subgroup(self._lattices_by_key[lattice_key], self.rotations[present], translations)

    def conjugated(self, generators: np.ndarray, element: int) -> np.ndarray:
        return conjugate(self.tables, generators, int(element))

    def conjugates(self, generators: np.ndarray, child: np.ndarray) -> Conjugates:
        """`child` is the generators of another subgroup, which each conjugate may contain or not."""
        elements, keys, lattice_keys, contain_child = conjugates_by_coset(self.tables, generators, child).T
        _, first_with_key = np.unique(keys, return_index=True)
        distinct = np.sort(first_with_key)
        return Conjugates(elements[distinct], keys[distinct], lattice_keys[distinct], contain_child[distinct] > 0)

    def minimal_supergroups(self, generators: np.ndarray) -> dict[int, tuple[int, int]]:
        """The further generator of each, by its key. K is minimal over H if every element of K − H generates it."""
        elements, keys, orders, coset_sizes = extensions(self.tables, generators).T
        _, first_with_key, supergroup = np.unique(keys, return_index=True, return_inverse=True)
        generating_elements = np.bincount(supergroup, coset_sizes)
        minimal = first_with_key[generating_elements == orders[first_with_key] - orders[0]]
        return {int(keys[row]): divmod(int(elements[row]), len(self.vectors)) for row in minimal}

    @cached_property
    def _fixed_atoms(self) -> np.ndarray:
        """(rotations, translations): how many atoms of the invariant lattice's cell each element leaves in place."""
        positions = Supercell.of(self.parent, self._primitive).positions
        tables = self.tables
        translations = len(self.vectors)
        fixed = np.zeros(tables.rotated.shape, dtype=np.int64)
        for number, (rotation, offset) in enumerate(zip(self.rotations, self.offsets, strict=True)):
            ways_back = positions - positions @ rotation.T - offset
            ways_back = ways_back[is_whole(ways_back @ self._to_steps, SAME_ATOM)]
            # The copy of an atom at s needs the further translation s − Rs.
            further = tables.added[np.arange(translations), tables.negated[tables.rotated[number]]]
            needed = tables.added[self._number_translations(ways_back)][:, further]
            fixed[number] = np.bincount(needed.ravel(), minlength=translations)
        return fixed

    def count_modes(self, members: np.ndarray, axial: bool = False) -> int:
        """The patterns of vectors on the atoms that a subgroup keeps: the mean over it of their character."""
        traces = np.trace(self.rotations, axis1=1, axis2=2)
        if axial:
            traces = traces * np.linalg.det(self.rotations)
        fixed_by_rotation = (self._fixed_atoms * members).sum(axis=1)
        return round(float(traces @ fixed_by_rotation / members.sum()))
