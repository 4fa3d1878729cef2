"""What the parent's operators do to the child's reflections, strains and displacements.

A powder cannot tell domains apart, but the strain and the displacements must belong to the same one. So a subgroup
has to be tried with the strain in each of its orientations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.distortions.fitting.reflections import FRIEDEL_PAIR
from lamella.symmetry.subgroup import TOLERANCE, Subgroup
from lamella.symmetry.supercell import Supercell, parent_translations

_INDEX_DIGITS = np.array([1 << 40, 1 << 20, 1])
"""Pack h, k and l into one integer, with 20 bits for each."""
_MATRIX_DIGITS = 7.0 ** np.arange(9).reshape(3, 3)
"""Pack a rotation into one number, which is unique while its elements are integers from −3 to 3."""


def _is_integral(vectors: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.asarray(np.abs(vectors - np.rint(vectors)).max(axis=-1) < TOLERANCE)


def _keeps_lattice(rotations: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    in_own_axes = lattice @ np.swapaxes(rotations, -1, -2) @ np.linalg.inv(lattice)
    return np.asarray(_is_integral(in_own_axes).all(axis=-1))


def rotated_strains(rotations: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """R ε Rᵀ for each of the (count, 3, 3) Cartesian rotations R."""
    return rotations @ strain @ rotations.transpose(0, 2, 1)


def distance_to_nearest(strains: np.ndarray, strain: np.ndarray) -> float:
    """The largest difference of an element, for the nearest of the (count, 3, 3) strains."""
    return np.abs(strains - strain).max(axis=(1, 2)).min()


@dataclass(frozen=True, eq=False)
class Domains:
    """An operator is an index into the rotations of the parent's point group."""

    cell: Supercell
    """The child's."""
    q: np.ndarray
    """(reflections, 3): one of each Friedel pair."""

    @cached_property
    def _operators(self) -> Subgroup:
        group = self.cell.parent.group
        rotations = group.rotations[group.cosets]
        translations = group.translations[group.cosets]
        order = np.argsort(-np.trace(rotations, axis1=1, axis2=2), kind="stable")
        return Subgroup(np.eye(3), rotations[order], translations[order])

    @cached_property
    def rotations(self) -> np.ndarray:
        """(operators, 3, 3): Cartesian, the identity first."""
        return self._operators.cartesian_rotations(self.cell.parent)

    @cached_property
    def _stabiliser(self) -> np.ndarray:
        """The operators that keep the child's lattice."""
        return np.flatnonzero(_keeps_lattice(self._operators.rotations, self.cell.lattice))

    @cached_property
    def coset_factors(self) -> list[tuple[int, int]]:
        """Each operator as a product: one that keeps the child's lattice, times the first operator of its coset."""
        rotations = self._operators.rotations
        products = np.rint(rotations[self._stabiliser] @ rotations[:, None])
        factors = []
        for rotation in rotations:
            first, member = np.argwhere((products == rotation).all(axis=(2, 3)))[0]
            factors.append((int(self._stabiliser[member]), int(first)))
        return factors

    def _codes(self, q: np.ndarray) -> np.ndarray:
        """An integer for each Friedel pair."""
        hkl = np.rint(q @ self.cell.axes).astype(np.int64)
        return np.asarray(np.abs(hkl @ _INDEX_DIGITS))

    @cached_property
    def reflection_permutations(self) -> dict[int, np.ndarray]:
        """For each operator R that keeps the child's lattice, where Rᵀq stands among the reflections."""
        codes = self._codes(self.q)
        order = np.argsort(codes)
        permutations = {}
        for operator in self._stabiliser:
            ranks = np.searchsorted(codes[order], self._codes(self.q @ self.rotations[operator]))
            permutations[int(operator)] = order[np.minimum(ranks, len(order) - 1)]
        return permutations

    def unique_reflections(self, subgroup: Subgroup) -> tuple[np.ndarray, np.ndarray]:
        """Indices into `q` of one from each set that the subgroup makes equivalent, and the multiplicities.

        Systematic absences are left out.
        """
        hkl = self.q @ self.cell.parent.axes
        on_lattice = np.flatnonzero(_is_integral(hkl @ subgroup.lattice.T))
        codes = self._codes(self.q[on_lattice])
        image_codes = self._codes(self.q[on_lattice] @ subgroup.cartesian_rotations(self.cell.parent))
        is_highest = image_codes.max(axis=0) == codes
        unique = on_lattice[is_highest]
        stabiliser_orders = (image_codes[:, is_highest] == codes[is_highest]).sum(axis=0)

        # A reflection is absent if an operator leaves it in place and yet shifts its phase.
        unique_hkl = hkl[unique]
        in_place = np.abs(unique_hkl @ subgroup.rotations - unique_hkl).max(axis=2) < TOLERANCE
        phase_shifted = ~_is_integral((subgroup.translations @ unique_hkl.T)[..., None])
        present = ~(in_place & phase_shifted).any(axis=0)
        return unique[present], FRIEDEL_PAIR * len(image_codes) / stabiliser_orders[present]

    @cached_property
    def _parent_translations(self) -> np.ndarray:
        return parent_translations(self.cell.parent, self.cell.lattice)

    def normaliser(self, subgroup: Subgroup) -> np.ndarray:
        """The Cartesian rotations that, with some translation of the parent, leave the subgroup as it is.

        (R, t) turns the subgroup's (S, s) into (S′, R s + t − S′ t), with S′ = R S R⁻¹.
        """
        rotations = self._operators.rotations
        conjugates = np.rint(rotations[:, None] @ subgroup.rotations @ np.linalg.inv(rotations)[:, None])
        conjugate_codes = np.tensordot(conjugates, _MATRIX_DIGITS)
        matches = conjugate_codes[:, :, None] == np.tensordot(subgroup.rotations, _MATRIX_DIGITS)
        keeps_point_group = matches.any(axis=2).all(axis=1)
        operators = np.flatnonzero(keeps_point_group & _keeps_lattice(rotations, subgroup.lattice))

        # The axes below are the parent's operator, the subgroup's operator, and the parent's translation.
        shifts = (self._operators.translations[operators, None] + self._parent_translations)[:, None]
        wanted = subgroup.translations[matches[operators].argmax(axis=2)]
        offsets = subgroup.translations @ rotations[operators].transpose(0, 2, 1) - wanted
        mismatches = offsets[:, :, None] + shifts - shifts @ conjugates[operators].transpose(0, 1, 3, 2)
        keeps_operator = _is_integral(mismatches @ np.linalg.inv(subgroup.lattice))
        keeps_group = np.any(np.all(keeps_operator, axis=1), axis=1)
        return self.rotations[operators[keeps_group]]

    @cached_property
    def _atom_sources(self) -> tuple[np.ndarray, np.ndarray]:
        """Which atom is brought to each place: (stabiliser, atoms) by a rotation, (translations, atoms) by a shift."""
        operators = self._operators
        rotated = [
            self.cell.permutation(operators.rotations[operator], operators.translations[operator])
            for operator in self._stabiliser
        ]
        shifted = [self.cell.permutation(np.eye(3), translation) for translation in self._parent_translations]
        return np.argsort(rotated, axis=1), np.argsort(shifted, axis=1)

    def images(self, displacements: np.ndarray) -> np.ndarray:
        """(orientations, translations, 3·atoms): the displacements in each domain that has the child's lattice."""
        by_rotation, by_shift = self._atom_sources
        rotated = displacements.reshape(-1, 3)[by_rotation] @ self.rotations[self._stabiliser].transpose(0, 2, 1)
        return rotated.take(by_shift, axis=1).reshape(len(by_rotation), len(by_shift), -1)
