"""A subgroup of a parent's space group, always in the parent's own coordinates."""

from dataclasses import dataclass

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.symmetry.description import StoredSubgroup
from lamella.symmetry.lattices import is_whole

TOLERANCE = 1e-5
"""Fractions this close are equal. A judgement: it passes a third written to six decimals, and no real offset."""


@dataclass(frozen=True, eq=False)
class Subgroup:
    lattice: np.ndarray
    """Rows are three primitive translations."""
    rotations: np.ndarray
    """(order of the point group, 3, 3), acting on columns: x′ = R @ x + t."""
    translations: np.ndarray
    """One for each rotation."""

    @classmethod
    def of_lattice(cls, lattice: np.ndarray) -> "Subgroup":
        """P1."""
        return cls(np.asarray(lattice, dtype=float), np.eye(3, dtype=int)[None], np.zeros((1, 3)))

    @classmethod
    def from_data(cls, data: StoredSubgroup) -> "Subgroup":
        return cls(np.array(data.lattice), np.array(data.rotations), np.array(data.translations))

    def to_data(self) -> StoredSubgroup:
        return StoredSubgroup(
            lattice=self.lattice.tolist(), rotations=self.rotations.tolist(), translations=self.translations.tolist()
        )

    def has_translations(self, vectors: np.ndarray) -> np.ndarray:
        """Which of these (…, 3) vectors belong to the lattice."""
        return is_whole(vectors @ np.linalg.inv(self.lattice), TOLERANCE)

    def contains(self, other: "Subgroup") -> bool:
        same_rotation = (other.rotations[:, None] == self.rotations).all(axis=(2, 3))
        if not same_rotation.any(axis=1).all() or not self.has_translations(other.lattice).all():
            return False
        differences = other.translations - self.translations[same_rotation.argmax(axis=1)]
        return bool(self.has_translations(differences).all())

    def conjugated(self, rotation: np.ndarray, translation: np.ndarray) -> "Subgroup":
        """g H g⁻¹ for an operator g of the parent: the group of another domain."""
        rotations = np.rint(rotation @ self.rotations @ np.linalg.inv(rotation)).astype(int)
        translations = self.translations @ rotation.T + translation - rotations @ translation
        return Subgroup(self.lattice @ rotation.T, rotations, translations)

    def cartesian_rotations(self, parent: Structure) -> np.ndarray:
        return parent.axes @ self.rotations @ np.linalg.inv(parent.axes)

    def strains(self, parent: Structure) -> np.ndarray:
        """(count, 3, 3): an orthonormal basis of the Cartesian strains that the group keeps."""
        rotations = self.cartesian_rotations(parent)
        onto_invariant = np.einsum("gik,gjl->ijkl", rotations, rotations) / len(rotations)
        onto_symmetric = (onto_invariant + onto_invariant.transpose(1, 0, 2, 3)) / 2
        eigenvalues, tensors = np.linalg.eigh(onto_symmetric.reshape(9, 9))
        return tensors.T[eigenvalues > 0.5].reshape(-1, 3, 3)
