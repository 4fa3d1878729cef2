"""Symmetry modes of rigid polyhedra: their ligands ride on the translations, turns and breathing of the centres."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.symmetry.modes import ModeLabel, Modes, modes_of
from lamella.symmetry.polyhedra import Polyhedra, polyhedra_of
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

_DEPENDENT = 1e-6


@dataclass(frozen=True, eq=False)
class RigidModes(Modes):
    """`vectors` are the displacements to first order. Each has unit length, but they need not be orthogonal."""

    polyhedra: Polyhedra
    turns: np.ndarray
    """(modes, bodies, 3): the rotation vectors for a unit amplitude, in radians."""
    swells: np.ndarray
    """(modes, bodies): the relative stretch of the bonds."""

    def amplitudes_of(self, pattern: np.ndarray) -> np.ndarray:
        """Of the nearest rigid pattern."""
        return np.linalg.solve(self.vectors.T @ self.vectors, self.vectors.T @ pattern.ravel())


def _on(vectors: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """Which of these columns move those atoms."""
    return np.asarray(np.abs(vectors.reshape(len(vectors) // 3, 3, -1)[atoms]).sum(axis=(0, 1)) > 1e-9)


def _columns(
    polyhedra: Polyhedra, moves: np.ndarray, turns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The displacements, and the moves, turns and central sites that they come from in this order."""
    moving, turning = np.flatnonzero(~_on(moves, polyhedra.ligand)), np.flatnonzero(_on(turns, polyhedra.pivots))
    sites = np.unique(polyhedra.cell.sites[polyhedra.pivots])
    parts = [
        polyhedra.translated(moves[:, moving]),
        polyhedra.turned(turns[:, turning]),
        *map(polyhedra.swollen, sites),
    ]
    return np.hstack(parts), moving, turning, sites


def _independent(vectors: np.ndarray) -> np.ndarray:
    """The earliest columns that span them all. Where ligands are shared, some turns move nothing."""
    gram, kept = vectors.T @ vectors, list[int]()
    factor = np.zeros_like(gram)
    for at in range(len(gram)):
        rest = gram[at] - factor[: len(kept), at] @ factor[: len(kept)]
        if rest[at] > _DEPENDENT:
            factor[len(kept)] = rest / np.sqrt(rest[at])
            kept.append(at)
    return np.array(kept, dtype=int)


def allowed_basis(cell: Supercell, subgroup: Subgroup, centres: Sequence[str]) -> np.ndarray:
    """(3·atoms, count): an orthonormal basis of the rigid displacements that the subgroup keeps."""
    patterns = (cell.allowed(subgroup, axial).toarray() for axial in (False, True))
    vectors = _columns(polyhedra_of(cell, centres), *patterns)[0]
    return np.asarray(np.linalg.qr(vectors[:, _independent(vectors)])[0])


def modes_with(parent: Structure, subgroup: Subgroup, centres: Sequence[str]) -> Modes:
    """With rigid polyhedra around these labels or elements; with none, the plain displacive modes."""
    plain = modes_of(parent, subgroup)
    if not centres:
        return plain
    polyhedra, axial = polyhedra_of(plain.cell, centres), modes_of(parent, subgroup, axial=True)
    vectors, moving, turning, sites = _columns(polyhedra, plain.vectors, axial.vectors)
    labels = [plain.labels[at] for at in moving]
    for label in (axial.labels[at] for at in turning):
        site = f"{label.site}.turn"
        labels.append(replace(label, site=site, name=label.name.replace(f".{label.site}.", f".{site}.", 1)))
    identity = plain.strains[0][0].rpartition(".")[0]
    for site in (f"{parent.sites[one].label}.breathing" for one in sites):
        labels.append(ModeLabel(identity, (0.0, 0.0, 0.0), "(a)", "a", site, 1, f"{identity}.{site}"))
    turns, swells = np.zeros((len(labels), len(polyhedra.pivots), 3)), np.zeros((len(labels), len(polyhedra.pivots)))
    turns[len(moving) : -len(sites)] = axial.vectors.T[turning].reshape(len(turning), len(plain.cell), 3)[
        :, polyhedra.pivots
    ]
    swells[-len(sites) :] = sites[:, None] == plain.cell.sites[polyhedra.pivots]
    kept = _independent(vectors)
    lengths = np.linalg.norm(vectors[:, kept], axis=0)
    return RigidModes(
        plain.cell,
        vectors[:, kept] / lengths,
        [labels[at] for at in kept],
        plain.strains,
        polyhedra,
        turns[kept] / lengths[:, None, None],
        swells[kept] / lengths[:, None],
    )
