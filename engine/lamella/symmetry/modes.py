"""Symmetry modes, with the labels and the normalisation of ISODISTORT.

A site's copies of an irrep are the 3 × d matrices W with R·W = W·D for the operators that keep the site. The atom
that an operator g makes of the site then moves by R(g)·W·D(g)ᵀ·η, for each order parameter η that the subgroup keeps.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.irreps import Irrep, irreps_on, orthonormal
from lamella.symmetry.naming import whole_group
from lamella.symmetry.notation import direction_text, letter, vector_text
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

MAX_ATOMS = 2500


@dataclass(frozen=True)
class ModeLabel:
    irrep: str
    """With its k, such as DT1[0,1/4,0], where the cell allows several on one line."""
    k: tuple[float, ...]
    direction: str
    component: str
    site: str
    copy: int
    """From 1, where the site has the irrep more than once."""
    name: str


@dataclass(frozen=True, eq=False)
class Modes:
    cell: Supercell
    vectors: np.ndarray
    """(3·atoms, modes) and orthonormal, so an amplitude is the root of the summed squares over this primitive cell."""
    labels: list[ModeLabel]
    strains: list[tuple[str, np.ndarray]]

    def amplitudes_of(self, pattern: np.ndarray) -> np.ndarray:
        return np.asarray(self.vectors.T @ pattern.ravel())

    def by_irrep(self, amplitudes: np.ndarray) -> dict[str, float]:
        """The largest first."""
        squares = dict.fromkeys((label.irrep for label in self.labels), 0.0)
        for label, amplitude in zip(self.labels, amplitudes, strict=True):
            squares[label.irrep] += float(amplitude) ** 2
        return {irrep: total**0.5 for irrep, total in sorted(squares.items(), key=lambda pair: -pair[1])}


@dataclass(frozen=True, eq=False)
class _Orbit:
    """A site's atoms in the cell, with the operators that make them from the first, and those that keep the first."""

    cell: Supercell
    site: int
    axial: bool

    @cached_property
    def atoms(self) -> np.ndarray:
        return np.flatnonzero(self.cell.sites == self.site)

    @cached_property
    def _operators(self) -> list[tuple[np.ndarray, np.ndarray]]:
        whole, places = whole_group(self.cell.parent), self.cell.positions[self.atoms]
        shifts = places[:, None] - whole.rotations @ places[0]
        steps = (shifts - whole.translations) @ np.linalg.inv(whole.lattice)
        reaches = np.abs(steps - np.rint(steps)).max(axis=2) < 1e-4
        exact, first = whole.translations + np.rint(steps) @ whole.lattice, reaches.argmax(axis=1)
        return [
            (whole.rotations[first], exact[np.arange(len(places)), first]),
            (whole.rotations[reaches[0]], exact[0, reaches[0]]),
        ]

    def _turns(self, rotations: np.ndarray) -> np.ndarray:
        turns = self.cell.parent.axes @ rotations @ np.linalg.inv(self.cell.parent.axes)
        return np.asarray(turns * np.linalg.det(turns)[:, None, None] if self.axial else turns)

    def copies(self, irrep: Irrep, free: np.ndarray) -> Iterator[np.ndarray]:
        """(3·atoms, order parameters) for each."""
        making, keeping = self._operators
        matrices, found = irrep(*keeping), np.empty((3 * len(self.atoms), 0))
        size = matrices.shape[1]
        projector = np.einsum("gij,gkl->ikjl", self._turns(keeping[0]), matrices).reshape(3 * size, -1) / len(matrices)
        if np.trace(projector) < 0.5:
            return
        turns, carried = self._turns(making[0]), irrep(*making).transpose(0, 2, 1) @ free
        for joint in orthonormal(projector).T:
            patterns = (turns @ joint.reshape(3, size) @ carried).reshape(len(found), -1)
            # An irrep joined with its conjugate reaches each copy twice.
            fresh = orthonormal(patterns / np.linalg.norm(patterns[:, 0]), found)
            found = np.hstack([found, fresh])
            if fresh.shape[1]:
                yield fresh


def _kept(irrep: Irrep, subgroup: Subgroup) -> np.ndarray:
    """(dimension, free): the order parameters that the subgroup keeps."""
    rotations = np.concatenate([subgroup.rotations, np.tile(np.eye(3, dtype=int), (3, 1, 1))])
    matrices = irrep(rotations, np.vstack([subgroup.translations, subgroup.lattice]))
    changes = matrices - np.eye(matrices.shape[1])
    levels, vectors = np.linalg.eigh((changes.transpose(0, 2, 1) @ changes).sum(axis=0))
    return orthonormal(vectors[:, levels < 1e-6] @ vectors[:, levels < 1e-6].T)


def _strains(parent: Structure, subgroup: Subgroup, irreps: list[Irrep]) -> list[tuple[str, np.ndarray]]:
    whole, allowed, found = whole_group(parent), subgroup.strains(parent).reshape(-1, 9), []
    turns = whole.cartesian_rotations(parent)
    for irrep in (one for one in irreps if not any(one.k)):
        characters = np.trace(irrep(whole.rotations, whole.translations), axis1=1, axis2=2)
        projector = np.einsum("g,gik,gjl->ijkl", characters, turns, turns).reshape(9, 9) / len(turns)
        tensors = orthonormal(projector @ allowed.T @ allowed).T
        found += [(f"{irrep.label}.{letter(at)}", one.reshape(3, 3)) for at, one in enumerate(tensors)]
    return found


def modes_of(parent: Structure, subgroup: Subgroup, axial: bool = False) -> Modes:
    """Displacements, or with `axial` moments and rotations."""
    cell = Supercell.of(parent, subgroup.lattice)
    if len(cell) > MAX_ATOMS:
        raise InputError(f"modes are listed for cells of up to {MAX_ATOMS:,} atoms, and this one has {len(cell):,}")
    irreps, orbits = irreps_on(parent, subgroup.lattice), [_Orbit(cell, at, axial) for at in range(len(parent.sites))]
    repeats, columns, labels = Counter(one.label for one in irreps), [np.empty((3 * len(cell), 0))], []
    for irrep in irreps:
        if not (free := _kept(irrep, subgroup)).shape[1]:
            continue
        name, direction = irrep.label, direction_text(free)
        name += f"[{vector_text(np.array(irrep.k)).strip('()')}]" * (repeats[name] > 1)
        for orbit in orbits:
            copies, site = list(orbit.copies(irrep, free)), parent.sites[orbit.site].label
            for copy, patterns in enumerate(copies, 1):
                columns.append(np.zeros((3 * len(cell), patterns.shape[1])))
                columns[-1][(3 * orbit.atoms[:, None] + np.arange(3)).ravel()] = patterns
                stem = f"{name}.{site}" + f".{copy}" * (len(copies) > 1)
                labels += [
                    ModeLabel(name, irrep.k, direction, letter(at), site, copy, f"{stem}.{letter(at)}")
                    for at in range(patterns.shape[1])
                ]
    vectors = np.hstack(columns)
    if vectors.shape[1] != cell.allowed(subgroup, axial).shape[1]:
        raise InputError(f"the irreps of {parent.group.name} do not account for all the modes in this setting")
    return Modes(cell, np.where(np.abs(vectors) > 1e-10, vectors, 0), labels, _strains(parent, subgroup, irreps))
