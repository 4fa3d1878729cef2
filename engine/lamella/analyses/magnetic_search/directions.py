"""Order-parameter directions: the magnetic groups that some irreps can lead to.

A pattern of moments is a column of 3·carriers Cartesian components.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.symmetry.magnetic_groups import operator_text
from lamella.symmetry.naming import whole_group
from lamella.symmetry.notation import direction_text
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell, parent_translations

_MOST_DIRECTIONS = 40
"""Of one set of irreps. A judgement that bounds the time; the least symmetric are left out, but for the general one."""
_ZERO = 1e-6
"""For components of unit vectors: far above rounding, and far below any that symmetry gives."""
_UNMOVED = 1e-5
"""The same, looser for a direction that has come through several decompositions."""


@dataclass(frozen=True, eq=False)
class MagneticDirection:
    span: np.ndarray
    """(components, free): orthonormal order parameters."""
    signs: np.ndarray
    """For each operator: 1 if it keeps them, −1 if it does with time reversal, and else 0."""

    @property
    def order(self) -> int:
        """The number of operators in its magnetic group."""
        return int(np.count_nonzero(self.signs))

    def text(self, dimensions: Sequence[int]) -> str:
        """Such as (a,a,0), with a bracket for each irrep."""
        components = np.array(direction_text(self.span).strip("()").split(","))
        by_irrep = np.split(components, np.cumsum(dimensions)[:-1])
        return "".join(f"({','.join(part)})" for part in by_irrep)


class MomentOperators:
    """What the parent's operators that keep a cell's lattice do to moments on its atoms with the indices `carriers`."""

    def __init__(self, cell: Supercell, carriers: np.ndarray) -> None:
        self._cell = cell
        self._carriers = carriers
        parent_group = whole_group(cell.parent)
        rotated_lattices = cell.lattice @ parent_group.rotations.transpose(0, 2, 1)
        keeps_lattice = Subgroup.of_lattice(cell.lattice).has_translations(rotated_lattices).all(axis=1)
        shifts = parent_translations(cell.parent, cell.lattice)
        self._rotations = parent_group.rotations[keeps_lattice].repeat(len(shifts), axis=0)
        self._translations = (parent_group.translations[keeps_lattice][:, None] + shifts).reshape(-1, 3)
        cartesian = parent_group.cartesian_rotations(cell.parent)[keeps_lattice].repeat(len(shifts), axis=0)
        self._axial_rotations = cartesian * np.linalg.det(cartesian)[:, None, None]

    @cached_property
    def images(self) -> np.ndarray:
        """(operators, carriers): the carrier that each is taken to."""
        atoms = [
            self._cell.permutation(rotation, translation)[self._carriers]
            for rotation, translation in zip(self._rotations, self._translations, strict=True)
        ]
        return np.searchsorted(self._carriers, atoms)

    def _apply(self, operator: int, patterns: np.ndarray) -> np.ndarray:
        moved = np.empty((len(self._carriers), 3, patterns.shape[1]))
        moved[self.images[operator]] = self._axial_rotations[operator] @ patterns.reshape(moved.shape)
        return moved.reshape(patterns.shape)

    def allowed_patterns(self, signs: np.ndarray) -> np.ndarray:
        """(3·carriers, count): orthonormal patterns that a magnetic group keeps."""
        identity = np.eye(3 * len(self._carriers))
        members = np.flatnonzero(signs).tolist()
        projector = sum(signs[operator] * self._apply(operator, identity) for operator in members) / len(members)
        eigenvalues, patterns = np.linalg.eigh(projector)
        return patterns[:, eigenvalues > 0.5]  # a projector's are 0 or 1

    def needs_whole_cell(self, patterns: np.ndarray) -> bool:
        """Whether no translation within the cell keeps them all, but the identity."""
        translations = np.flatnonzero((self._rotations == np.eye(3)).all(axis=(1, 2))).tolist()
        return sum(np.allclose(self._apply(operator, patterns), patterns) for operator in translations) == 1

    def texts(self, signs: np.ndarray) -> list[str]:
        """Of a magnetic group's operators."""
        return [
            operator_text(self._rotations[operator], self._translations[operator], int(signs[operator]))
            for operator in np.flatnonzero(signs)
        ]

    def directions(self, irrep_bases: Sequence[np.ndarray]) -> list[MagneticDirection]:
        """One domain of each, most symmetric first. Each basis is one copy of an irrep, and all must be active."""
        basis = np.hstack(irrep_bases)
        matrices = np.array([basis.T @ self._apply(operator, basis) for operator in range(len(self._rotations))])
        spans = _fixed_subspaces(matrices, [irrep.shape[1] for irrep in irrep_bases])
        general, *special = (MagneticDirection(span, _signs(matrices, span)) for span in spans)
        special.sort(key=lambda direction: (direction.span.shape[1], -direction.order))
        return [*special[: _MOST_DIRECTIONS - 1], general]


def _signs(matrices: np.ndarray, span: np.ndarray) -> np.ndarray:
    images = matrices @ span
    keeps = np.abs(images - span).max(axis=(1, 2)) < _UNMOVED
    reverses = np.abs(images + span).max(axis=(1, 2)) < _UNMOVED
    return np.asarray(keeps.astype(int) - reverses)


def _fixed_subspaces(matrices: np.ndarray, dimensions: Sequence[int]) -> list[np.ndarray]:
    """The whole space, and one domain of each subspace that some operators keep, with or without time reversal."""
    spans = [np.eye(sum(dimensions))]
    seen: set[bytes] = set()
    for span in spans:  # the list grows, so that each subspace is divided in its turn
        for subspace in _subspaces_within(span, matrices, dimensions):
            if _projector_key(subspace @ subspace.T) not in seen:
                domains = matrices @ subspace
                seen.update(map(_projector_key, domains @ domains.transpose(0, 2, 1)))
                spans.append(max(domains, key=_plainness))
    return spans


def _subspaces_within(span: np.ndarray, matrices: np.ndarray, dimensions: Sequence[int]) -> Iterator[np.ndarray]:
    """The parts of `span` that one more operator keeps, and in which every irrep is still active."""
    boundaries = np.cumsum(dimensions)[:-1]
    for matrix in np.concatenate([matrices, -matrices]):
        _, singular_values, axes = np.linalg.svd(matrix @ span - span, full_matrices=False)
        kept = span @ axes[singular_values < _ZERO].T
        if not 0 < kept.shape[1] < span.shape[1]:
            continue
        if all(np.abs(irrep_part).max() > _ZERO for irrep_part in np.split(kept, boundaries)):
            yield kept


def _projector_key(projector: np.ndarray) -> bytes:
    """Equal for equal subspaces. The offset keeps a half from rounding both ways, and adding 0.0 removes −0.0."""
    return (np.round(projector + 1e-7, 4) + 0.0).tobytes()


def _plainness(span: np.ndarray) -> float:
    """Highest for the domain that uses the first components, and then for one with like signs: (a,a,0)."""
    projector = span @ span.T
    earliness = np.diag(projector) @ 0.5 ** np.arange(len(span))
    return round(float(earliness + 1e-3 * projector.sum()), 6)
