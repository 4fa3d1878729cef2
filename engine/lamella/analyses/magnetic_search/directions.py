"""Order-parameter directions: the magnetic groups that some irreps can lead to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.symmetry.magnetic_groups import operator_text
from lamella.symmetry.naming import whole_group
from lamella.symmetry.notation import direction_text
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell, parent_translations

_MOST_DIRECTIONS = 40


@dataclass(frozen=True, eq=False)
class Direction:
    span: np.ndarray
    """(components, free): orthonormal order parameters."""
    signs: np.ndarray
    """For each operator: 1 if it keeps them, −1 if it does with time reversal, and else 0."""

    def text(self, sizes: list[int]) -> str:
        """Such as (a,a,0), with a bracket for each irrep."""
        parts = np.split(np.array(direction_text(self.span).strip("()").split(",")), np.cumsum(sizes)[:-1])
        return "".join(f"({','.join(part)})" for part in parts)


class Actions:
    """What the parent's operators that keep a cell's lattice do to moments on some of its atoms."""

    def __init__(self, cell: Supercell, carriers: np.ndarray) -> None:
        whole, self._cell = whole_group(cell.parent), cell
        keeps = (
            Subgroup.of_lattice(cell.lattice)
            .has_translations(cell.lattice @ whole.rotations.transpose(0, 2, 1))
            .all(axis=1)
        )
        shifts = parent_translations(cell.parent, cell.lattice)
        self.rotations = whole.rotations[keeps].repeat(len(shifts), axis=0)
        self.translations = (whole.translations[keeps][:, None] + shifts).reshape(-1, 3)
        turns = whole.cartesian_rotations(cell.parent)[keeps].repeat(len(shifts), axis=0)
        self._turns, self._carriers = turns * np.linalg.det(turns)[:, None, None], carriers

    @cached_property
    def moves(self) -> np.ndarray:
        """(operators, carriers): where each goes."""
        moved = [
            self._cell.permutation(*pair)[self._carriers]
            for pair in zip(self.rotations, self.translations, strict=True)
        ]
        return np.searchsorted(self._carriers, moved)

    def _apply(self, operator: int, vectors: np.ndarray) -> np.ndarray:
        moved = np.empty((len(self._carriers), 3, vectors.shape[1]))
        moved[self.moves[operator]] = self._turns[operator] @ vectors.reshape(moved.shape)
        return moved.reshape(vectors.shape)

    def allowed(self, signs: np.ndarray) -> np.ndarray:
        """(3·carriers, count): orthonormal moments that a magnetic group keeps."""
        unit, members = np.eye(3 * len(self._carriers)), np.flatnonzero(signs)
        weights, vectors = np.linalg.eigh(
            sum(signs[one] * self._apply(int(one), unit) for one in members) / len(members)
        )
        return vectors[:, weights > 0.5]

    def needs_whole_cell(self, vectors: np.ndarray) -> bool:
        shifts = np.flatnonzero((self.rotations == np.eye(3)).all(axis=(1, 2)))
        return sum(np.allclose(self._apply(one, vectors), vectors) for one in shifts.tolist()) == 1

    def texts(self, signs: np.ndarray) -> list[str]:
        return [
            operator_text(self.rotations[one], self.translations[one], int(signs[one])) for one in np.flatnonzero(signs)
        ]

    def directions(self, blocks: list[np.ndarray]) -> list[Direction]:
        """One domain of each, most symmetric first. Each block is one copy of an irrep, and all must be active."""
        basis, ends = np.hstack(blocks), np.cumsum([one.shape[1] for one in blocks])[:-1]
        matrices = np.array([basis.T @ self._apply(one, basis) for one in range(len(self.rotations))])

        def within(span: np.ndarray) -> Iterator[np.ndarray]:
            for matrix in np.concatenate([matrices, -matrices]):
                _, sizes, axes = np.linalg.svd(matrix @ span - span, full_matrices=False)
                kept = span @ axes[sizes < 1e-6].T
                if 0 < kept.shape[1] < span.shape[1] and all(
                    np.abs(part).max() > 1e-6 for part in np.split(kept, ends)
                ):
                    yield kept

        def key(projector: np.ndarray) -> bytes:
            return (np.round(projector + 1e-7, 4) + 0.0).tobytes()

        spans, seen = [np.eye(basis.shape[1])], set[bytes]()
        for span in spans:
            for smaller in within(span):
                if key(smaller @ smaller.T) not in seen:
                    domains = matrices @ smaller
                    seen.update(map(key, domains @ domains.transpose(0, 2, 1)))
                    spans.append(max(domains, key=_plainness))
        found = [
            Direction(
                span,
                sum(sign * (np.abs(sign * matrices @ span - span).max(axis=(1, 2)) < 1e-5) for sign in (1, -1))
                + np.zeros(1, int),
            )
            for span in spans
        ]
        ranked = sorted(found[1:], key=lambda one: (one.span.shape[1], -np.count_nonzero(one.signs)))
        return [*ranked[: _MOST_DIRECTIONS - 1], found[0]]


def _plainness(span: np.ndarray) -> float:
    projector = span @ span.T
    return round(float(np.diag(projector) @ 0.5 ** np.arange(len(span)) + 1e-3 * projector.sum()), 6)
