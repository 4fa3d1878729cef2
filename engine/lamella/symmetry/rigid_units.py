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


@dataclass(frozen=True, eq=False)
class UnitMode:
    irrep: str
    k: tuple[float, ...]
    splitting: float
    is_translation: bool
    """Of the whole crystal."""
    patterns: np.ndarray
    """(3·atoms, dimension): the displacements."""


def _by_irrep(parent: Structure, polyhedra: Polyhedra) -> dict[tuple[str, tuple[float, ...]], np.ndarray]:
    """(modes, 2, atoms, 3): the shift and the turn of each central atom."""
    child, found = Subgroup.of_lattice(polyhedra.cell.lattice), dict[tuple[str, tuple[float, ...]], list[np.ndarray]]()
    central = {parent.sites[site].label for site in polyhedra.cell.sites[polyhedra.pivots]}
    for axial in (False, True):
        modes = modes_of(parent, child, axial)
        for label, vector in zip(modes.labels, modes.vectors.T, strict=True):
            if label.site in central:
                both = np.multiply.outer([not axial, axial], vector.reshape(-1, 3))
                found.setdefault((label.irrep, label.k), []).append(both)
    return {key: np.array(rows) for key, rows in found.items()}


def unit_modes(parent: Structure, polyhedra: Polyhedra) -> list[UnitMode]:
    """All of them, the most nearly rigid first."""
    if np.bincount(polyhedra.ligand).max() < 2:
        raise InputError("these polyhedra share no ligand, so all their modes are rigid")
    centres, found = polyhedra.pivots[polyhedra.body], []
    for (irrep, k), rows in _by_irrep(parent, polyhedra).items():
        ends = rows[:, 0, centres] + np.cross(rows[:, 1, centres], polyhedra.arms)
        means = np.array([polyhedra.carried @ one for one in ends])
        flat, split = ends.reshape(len(ends), -1), (ends - means[:, polyhedra.ligand]).reshape(len(ends), -1)
        # A slight reward for moving the whole crystal keeps that apart from other rigid modes of its irrep.
        drift = ends.sum(axis=1) / np.sqrt(len(centres))
        levels, mixtures = scipy.linalg.eigh(split @ split.T - 1e-3 * drift @ drift.T, flat @ flat.T)
        patterns = (means + rows[:, 0]).reshape(len(ends), -1).T @ mixtures
        for group in np.split(np.arange(len(levels)), np.flatnonzero(np.diff(levels) > _SAME_SPLITTING) + 1):
            splitting = float(np.linalg.norm(mixtures[:, group].T @ split) / np.sqrt(len(group)))
            found.append(UnitMode(irrep, k, round(splitting, 6), bool(levels[group[0]] < -5e-4), patterns[:, group]))
    return sorted(found, key=lambda one: (one.splitting, one.is_translation))


def tilt_systems(polyhedra: Polyhedra, modes: Sequence[UnitMode]) -> list[tuple[SubgroupClass, dict[str, str]]]:
    """The groups that these modes can give alone or together, each with the direction of every irrep that it has."""
    cell = polyhedra.cell
    candidates = subgroup_tree(cell.parent, Subgroup.of_lattice(cell.lattice)).candidates
    bases = [scipy.linalg.orth(one.patterns, 1e-6) for one in modes]
    kept = []
    for candidate in candidates:
        allowed = cell.allowed(candidate.subgroup).T
        kept.append([round(float(np.sum((allowed @ basis) ** 2))) for basis in bases])
    found = []
    for candidate, counts in zip(candidates, kept, strict=True):
        if all(kept[above] != counts for above in candidate.supergroups):
            directions = {one.irrep: one.direction for one in modes_of(cell.parent, candidate.subgroup).labels}
            active = (mode.irrep for mode, count in zip(modes, counts, strict=True) if count)
            found.append((candidate, {irrep: directions.get(irrep, "") for irrep in active}))
    return found
