"""The ways to pair a subgroup with the cell that the data have.

The child's strain is turned by each operator of the parent, and refined within the strains that the subgroup allows.
Many subgroups and operators give the same space of strains, so each space is refined and tabulated only once.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lamella.distortions.fitting.calibrated import CalibratedPattern
from lamella.distortions.fitting.domains import Domains, rotated_strains
from lamella.distortions.fitting.fixed_profiles import ReflectionProfiles, profile_tables
from lamella.distortions.fitting.strain import refine_strain
from lamella.symmetry.subgroup import Subgroup

_RIVAL_METRIC = 1.5
"""A pairing is tried if its metric fits within this factor in χ² of the best that the subgroup allows.

A judgement: the metrics are compared at the child's intensities, which the subgroup's own fit may change.
"""
_RIVAL_HOPELESS_METRIC = 1.02
"""The same where no metric fits. A judgement: such a subgroup cannot win, so only near ties are worth the time."""
_TOLERANCE = 3e-3
"""Relative, in χ². A judgement: fine enough to rank the metrics, and a close fit refines its own cell later."""
_SAME_STRAIN = 1e-7
"""A judgement: far below what moves a peak, and above the rounding of a refinement."""
_TABLES_KEPT = 48
"""A judgement, of memory against time: as many as a cubic parent has operators."""

StrainSpace = bytes
"""A space of strains in a form that can be a key: the bytes of its (9, 9) projector."""


@dataclass(frozen=True, eq=False)
class MetricPairing:
    space: StrainSpace
    """The strains that the subgroup allows, turned into the child's orientation."""
    operator: int
    """It turns the child's orientation into the subgroup's."""
    strain: np.ndarray
    """(3, 3), in the subgroup's orientation."""
    chi_squared: float
    """With the child's intensities."""


class MetricPairings:
    def __init__(
        self,
        patterns: list[CalibratedPattern],
        domains: Domains,
        child_weights: list[np.ndarray],
        child_strain: np.ndarray,
        hopeless_chi_squared: float,
    ) -> None:
        self._patterns = patterns
        self._domains = domains
        self._child_weights = child_weights
        self._child_strain = child_strain
        self._hopeless_chi_squared = hopeless_chi_squared
        self._best_strain = lru_cache(maxsize=None)(self._refine_within)
        self._all_tables = lru_cache(maxsize=_TABLES_KEPT)(self._tabulate)

    def of(self, subgroup: Subgroup, strain_basis: np.ndarray) -> list[MetricPairing]:
        """The distinct ones that are worth a fit, the best first."""
        rotations = self._domains.rotations
        spaces = _turned_spaces(strain_basis, rotations)
        strains, chi_squared = zip(*map(self._best_strain, spaces), strict=True)
        best = min(chi_squared)
        rival_factor = _RIVAL_METRIC if best < self._hopeless_chi_squared else _RIVAL_HOPELESS_METRIC
        rivals = [operator for operator, value in enumerate(chi_squared) if value <= rival_factor * best]

        rivals.sort(key=lambda operator: chi_squared[operator])
        turned = rotations[rivals] @ np.array(strains)[rivals] @ rotations[rivals].transpose(0, 2, 1)
        normaliser = self._domains.normaliser(subgroup)
        pairings = []
        is_new = np.ones(len(rivals), dtype=bool)
        while is_new.any():
            first = int(is_new.argmax())
            operator = rivals[first]
            pairings.append(MetricPairing(spaces[operator], operator, turned[first], chi_squared[operator]))
            differences = np.abs(turned[:, None] - rotated_strains(normaliser, turned[first]))
            is_new &= differences.max(axis=(2, 3)).min(axis=1) > _SAME_STRAIN
        return pairings

    def tables(self, pairing: MetricPairing, reflections: np.ndarray) -> list[ReflectionProfiles]:
        """For each pattern, the profiles of these of the child's reflections at the pairing's strain."""
        # An operator that keeps the child's lattice only permutes the rows, so a whole coset shares its tables.
        permuting, first_of_coset = self._domains.coset_factors[pairing.operator]
        rows = self._domains.reflection_permutations[permuting][reflections]
        return [table.take(rows) for table in self._all_tables(pairing.space, first_of_coset)]

    def _refine_within(self, space: StrainSpace) -> tuple[np.ndarray, float]:
        """The best strain near the child's, and its χ²."""
        eigenvalues, eigenvectors = np.linalg.eigh(np.frombuffer(space).reshape(9, 9))
        basis = eigenvectors.T[eigenvalues > 0.5].reshape(-1, 3, 3)  # a projector's eigenvalues are 0 and 1
        return refine_strain(
            self._patterns, self._domains.q, self._child_weights, basis, self._child_strain, _TOLERANCE
        )

    def _tabulate(self, space: StrainSpace, operator: int) -> list[ReflectionProfiles]:
        rotation = self._domains.rotations[operator]
        strain, _ = self._best_strain(space)
        return profile_tables(self._patterns, self._domains.q, rotation @ strain @ rotation.T)


def _turned_spaces(basis: np.ndarray, rotations: np.ndarray) -> list[StrainSpace]:
    """For each rotation R, the space of Rᵀ ε R, where ε runs over the orthonormal (count, 3, 3) `basis`."""
    turned = rotations.transpose(0, 2, 1)[:, None] @ basis @ rotations[:, None]
    turned = turned.reshape(len(rotations), -1, 9)
    projectors = np.round(turned.transpose(0, 2, 1) @ turned, 9) + 0.0  # −0.0 would give other bytes than 0.0
    return [projector.tobytes() for projector in projectors]
