"""A subgroup of a parent's space group, always in the parent's own coordinates."""

from dataclasses import dataclass

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.symmetry.description import StoredSubgroup

TOLERANCE = 1e-5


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
        steps = vectors @ np.linalg.inv(self.lattice)
        return np.abs(steps - np.rint(steps)).max(axis=-1) < TOLERANCE

    def contains(self, other: "Subgroup") -> bool:
        same = (other.rotations[:, None] == self.rotations).all(axis=(2, 3))
        if not (same.any(axis=1).all() and self.has_translations(other.lattice).all()):
            return False
        return bool(self.has_translations(other.translations - self.translations[same.argmax(axis=1)]).all())

    def conjugated(self, rotation: np.ndarray, translation: np.ndarray) -> "Subgroup":
        """g H g⁻¹ for an operator g of the parent: the group of another domain."""
        turned = np.rint(rotation @ self.rotations @ np.linalg.inv(rotation)).astype(int)
        return Subgroup(
            self.lattice @ rotation.T, turned, self.translations @ rotation.T + translation - turned @ translation
        )

    def cartesian_rotations(self, parent: Structure) -> np.ndarray:
        return parent.axes @ self.rotations @ np.linalg.inv(parent.axes)

    def strains(self, parent: Structure) -> np.ndarray:
        """(count, 3, 3): an orthonormal basis of the Cartesian strains that the group keeps."""
        turns = self.cartesian_rotations(parent)
        projector = np.einsum("gik,gjl->ijkl", turns, turns) / len(turns)
        weights, vectors = np.linalg.eigh(((projector + projector.transpose(1, 0, 2, 3)) / 2).reshape(9, 9))
        return vectors.T[weights > 0.5].reshape(-1, 3, 3)
