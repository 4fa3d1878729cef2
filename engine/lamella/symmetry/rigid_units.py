"""The rigid unit modes of a framework, by the split-atom method (Giddy et al., Acta Cryst. A49 (1993) 697).

Each polyhedron moves and turns with a copy of every ligand. A mode's splitting is the root mean square distance of the
copies from their mean, over that of their displacement: 0 if the framework stays whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.modes import modes_of
from lamella.symmetry.polyhedra import Polyhedra
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.tree import SubgroupClass, subgroup_tree

_SAME_SPLITTING = 1e-5
"""Squared splittings this close belong to one degenerate mode. A judgement: well above the error of the eigenvalues."""
_TRANSLATION_REWARD = 1e-3
"""Taken off the squared splitting of a shift of the whole crystal, to keep it apart from other rigid modes of its
irrep. A judgement: far above _SAME_SPLITTING, and too small to mix with modes that do split."""

_IrrepAndK = tuple[str, tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class UnitMode:
    irrep: str
    k: tuple[float, ...]
    splitting: float
    is_translation: bool
    """Of the whole crystal."""
    patterns: np.ndarray
    """(3·atoms, dimension): the displacements."""


def _motions_by_irrep(parent: Structure, polyhedra: Polyhedra) -> dict[_IrrepAndK, np.ndarray]:
    """(modes, 2, atoms, 3) for each: the shift and the rotation vector of each central atom."""
    child = Subgroup.of_lattice(polyhedra.cell.lattice)
    central_labels = {parent.sites[site].label for site in polyhedra.cell.sites[polyhedra.pivots]}
    motions: dict[_IrrepAndK, list[np.ndarray]] = {}
    for part, axial in enumerate((False, True)):
        modes = modes_of(parent, child, axial)
        for label, vector in zip(modes.labels, modes.vectors.T, strict=True):
            if label.site in central_labels:
                motion = np.zeros((2, len(modes.cell), 3))
                motion[part] = vector.reshape(-1, 3)
                motions.setdefault((label.irrep, label.k), []).append(motion)
    return {key: np.array(of_irrep) for key, of_irrep in motions.items()}


def _modes_of_irrep(polyhedra: Polyhedra, irrep: str, k: tuple[float, ...], motions: np.ndarray) -> list[UnitMode]:
    """The mixtures of these motions whose splitting is stationary."""
    count = len(motions)
    shifts = motions[:, 0]
    rotations = motions[:, 1]
    centres = polyhedra.pivots[polyhedra.body]
    copy_moves = shifts[:, centres] + np.cross(rotations[:, centres], polyhedra.arms)
    ligand_moves = np.array([polyhedra.carried @ by_bond for by_bond in copy_moves])

    moves = copy_moves.reshape(count, -1)
    splits = (copy_moves - ligand_moves[:, polyhedra.ligand]).reshape(count, -1)
    drifts = copy_moves.sum(axis=1) / np.sqrt(len(centres))
    penalty = splits @ splits.T - _TRANSLATION_REWARD * drifts @ drifts.T
    eigenvalues, mixtures = scipy.linalg.eigh(penalty, moves @ moves.T)
    patterns = (ligand_moves + shifts).reshape(count, -1).T @ mixtures

    modes = []
    gaps = np.flatnonzero(np.diff(eigenvalues) > _SAME_SPLITTING) + 1
    for degenerate in np.split(np.arange(count), gaps):
        splitting = float(np.linalg.norm(mixtures[:, degenerate].T @ splits) / np.sqrt(len(degenerate)))
        is_translation = bool(eigenvalues[degenerate[0]] < -_TRANSLATION_REWARD / 2)
        modes.append(UnitMode(irrep, k, round(splitting, 6), is_translation, patterns[:, degenerate]))
    return modes


def unit_modes(parent: Structure, polyhedra: Polyhedra) -> list[UnitMode]:
    """All of them, the most nearly rigid first."""
    if np.bincount(polyhedra.ligand).max() < 2:
        raise InputError("these polyhedra share no ligand, so all their modes are rigid")
    modes = []
    for (irrep, k), motions in _motions_by_irrep(parent, polyhedra).items():
        modes += _modes_of_irrep(polyhedra, irrep, k, motions)
    return sorted(modes, key=lambda mode: (mode.splitting, mode.is_translation))


def tilt_systems(polyhedra: Polyhedra, modes: Sequence[UnitMode]) -> list[tuple[SubgroupClass, dict[str, str]]]:
    """The groups that these modes can give alone or together, each with the direction of every irrep that it has."""
    cell = polyhedra.cell
    candidates = subgroup_tree(cell.parent, Subgroup.of_lattice(cell.lattice)).candidates
    bases = [scipy.linalg.orth(mode.patterns, 1e-6) for mode in modes]
    free_amplitudes = []  # by candidate, and then by mode
    for candidate in candidates:
        allowed = cell.allowed(candidate.subgroup).T
        free_amplitudes.append([round(float(np.sum((allowed @ basis) ** 2))) for basis in bases])

    systems = []
    for candidate, counts in zip(candidates, free_amplitudes, strict=True):
        if any(free_amplitudes[supergroup] == counts for supergroup in candidate.supergroups):
            continue  # these modes alone would keep that higher symmetry
        directions = {label.irrep: label.direction for label in modes_of(cell.parent, candidate.subgroup).labels}
        active = [mode.irrep for mode, count in zip(modes, counts, strict=True) if count]
        systems.append((candidate, {irrep: directions.get(irrep, "") for irrep in active}))
    return systems
