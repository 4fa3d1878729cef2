"""What the parent's operators do to the child's reflections, strains and patterns.

A powder cannot tell domains apart, but a strain and a pattern must belong to the same one. So a subgroup has to be
tried with the strain in each of its orientations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.symmetry.subgroup import TOLERANCE, Subgroup
from lamella.symmetry.supercell import Supercell, parent_translations

_BASE = np.array([1 << 40, 1 << 20, 1])


def _whole(numbers: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(numbers - np.rint(numbers)).max(axis=-1) < TOLERANCE)


@dataclass(frozen=True, eq=False)
class Domains:
    """Operators are numbered as the rotations of the parent's point group."""

    cell: Supercell
    q: np.ndarray

    @cached_property
    def _operators(self) -> Subgroup:
        group = self.cell.parent.group
        rotations, translations = group.rotations[group.cosets], group.translations[group.cosets]
        order = np.argsort(-np.trace(rotations, axis1=1, axis2=2), kind="stable")
        return Subgroup(np.eye(3), rotations[order], translations[order])

    @cached_property
    def turns(self) -> np.ndarray:
        """The Cartesian rotations, the identity first."""
        return self._operators.cartesian_rotations(self.cell.parent)

    def _keeping(self, lattice: np.ndarray, rotations: np.ndarray) -> np.ndarray:
        return np.asarray(_whole(lattice @ np.swapaxes(rotations, -1, -2) @ np.linalg.inv(lattice)).all(axis=-1))

    @cached_property
    def keepers(self) -> np.ndarray:
        """The operators that keep the child's lattice."""
        return np.flatnonzero(self._keeping(self.cell.lattice, self._operators.rotations))

    @cached_property
    def factors(self) -> list[tuple[int, int]]:
        """Each operator as the product of a keeper and the first operator of its coset."""
        products = np.rint(self._operators.rotations[self.keepers] @ self._operators.rotations[:, None])
        places = [np.argwhere((products == one).all(axis=(2, 3)))[0] for one in self._operators.rotations]
        return [(int(self.keepers[keeper]), int(first)) for first, keeper in places]

    def _codes(self, q: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(np.rint(q @ self.cell.axes).astype(np.int64) @ _BASE))

    @cached_property
    def rows(self) -> dict[int, np.ndarray]:
        """For a keeper R, where Rᵀq stands among the reflections."""
        codes = self._codes(self.q)
        order = np.argsort(codes)
        places = {
            int(one): np.searchsorted(codes[order], self._codes(self.q @ self.turns[one])) for one in self.keepers
        }
        return {one: order[np.minimum(own, len(order) - 1)] for one, own in places.items()}

    def reflections(self, subgroup: Subgroup) -> tuple[np.ndarray, np.ndarray]:
        """Which reflections stand for the subgroup's sets of equivalent ones that are not absent, and for how many."""
        hkl = self.q @ self.cell.parent.axes
        rows = np.flatnonzero(_whole(hkl @ subgroup.lattice.T))
        codes = self._codes(self.q[rows] @ subgroup.cartesian_rotations(self.cell.parent))
        own = self._codes(self.q[rows])
        chosen = codes.max(axis=0) == own
        rows, unmoved = rows[chosen], (codes[:, chosen] == own[chosen]).sum(axis=0)
        kept = np.abs(hkl[rows] @ subgroup.rotations - hkl[rows]).max(axis=2) < TOLERANCE
        present = ~(kept & ~_whole((subgroup.translations @ hkl[rows].T)[..., None])).any(axis=0)
        return rows[present], 2.0 * len(codes) / unmoved[present]

    @cached_property
    def _shifts(self) -> np.ndarray:
        return parent_translations(self.cell.parent, self.cell.lattice)

    def normaliser(self, subgroup: Subgroup) -> np.ndarray:
        """The operators that, with some translation of the parent, leave the subgroup as it is."""
        rotations, found = self._operators.rotations, []
        turned = np.rint(rotations[:, None] @ subgroup.rotations @ np.linalg.inv(rotations)[:, None])
        digits = 7.0 ** np.arange(9).reshape(3, 3)
        same = np.tensordot(turned, digits)[:, :, None] == np.tensordot(subgroup.rotations, digits)
        inverse = np.linalg.inv(subgroup.lattice)
        for index in np.flatnonzero(same.any(axis=2).all(axis=1) & self._keeping(subgroup.lattice, rotations)):
            shifts = self._operators.translations[index] + self._shifts
            offsets = subgroup.translations @ rotations[index].T - subgroup.translations[same[index].argmax(axis=1)]
            moved = offsets[:, None] + shifts - shifts @ turned[index].transpose(0, 2, 1)
            if _whole(moved @ inverse).all(axis=0).any():
                found.append(index)
        return np.array(found)

    @cached_property
    def _sources(self) -> tuple[np.ndarray, np.ndarray]:
        cell, operators = self.cell, self._operators
        turned = [cell.permutation(operators.rotations[one], operators.translations[one]) for one in self.keepers]
        shifted = [cell.permutation(np.eye(3), one) for one in self._shifts]
        return np.argsort(turned, axis=1), np.argsort(shifted, axis=1)

    def images(self, pattern: np.ndarray) -> np.ndarray:
        """(keepers, translations, 3·atoms): the pattern in each domain that has the child's lattice."""
        turned, shifted = self._sources
        moved = pattern.reshape(-1, 3)[turned] @ self.turns[self.keepers].transpose(0, 2, 1)
        return moved.take(shifted, axis=1).reshape(len(turned), len(shifted), -1)
