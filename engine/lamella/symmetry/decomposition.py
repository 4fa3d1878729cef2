"""A child structure as its parent plus modes: the search for the basis and origin that relate them."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.lattices import shortened
from lamella.symmetry.modes import Modes, modes_of
from lamella.symmetry.naming import whole_group
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

MOST_STRAIN, MOST_DISPLACEMENT = 0.12, 2.0
_MOST_TRIALS = 3000


@dataclass(frozen=True, eq=False)
class Decomposition:
    subgroup: Subgroup
    modes: Modes
    amplitudes: np.ndarray
    """In Å, with the parent's cell. A polar child is placed so that the mean displacement is zero."""
    strain: np.ndarray
    basis: np.ndarray
    origin: np.ndarray
    """A point x of the child is at x @ basis + origin in the parent."""


@dataclass(frozen=True, eq=False)
class _AtomPairing:
    cost: float
    subgroup: Subgroup
    pattern: np.ndarray
    strain: np.ndarray
    basis: np.ndarray
    origin: np.ndarray


def _elements(cell: Supercell) -> np.ndarray:
    return np.array([site.species.element for site in cell.parent.sites])[cell.sites]


def _bases(parent: Structure, child: Structure, cells: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The child's axes in the parent's with their strain, the least strained first, one for each orientation."""
    whole, own = whole_group(parent), whole_group(child)
    stretch = (
        abs(np.linalg.det(own.lattice @ child.axes.T) / np.linalg.det(whole.lattice @ parent.axes.T)) / cells
    ) ** (1 / 3)
    wanted, steps = own.lattice @ child.axes.T / stretch, whole.lattice @ parent.axes.T
    lengths = np.linalg.norm(wanted, axis=1)
    spans = np.ceil(lengths.max() * (1 + MOST_STRAIN) * np.linalg.norm(np.linalg.inv(steps), axis=0)).astype(int)
    vectors = np.array(list(itertools.product(*(range(-span, span + 1) for span in spans)))) @ whole.lattice
    placed = vectors @ parent.axes.T
    options = [np.flatnonzero(np.abs(np.linalg.norm(placed, axis=1) / length - 1) < MOST_STRAIN) for length in lengths]

    def agree(first: int, second: int) -> np.ndarray:
        products = placed[options[first]] @ placed[options[second]].T
        return np.asarray(
            np.abs(products - wanted[first] @ wanted[second]) < 2 * MOST_STRAIN * lengths[first] * lengths[second]
        )

    chosen = np.argwhere(agree(0, 1)[:, :, None] & agree(0, 2)[:, None] & agree(1, 2))
    lattices = np.stack([vectors[options[axis][chosen[:, axis]]] for axis in range(3)], axis=1)
    found, seen = [], set[bytes]()
    for lattice in lattices[np.abs(np.linalg.det(lattices) / np.linalg.det(whole.lattice) - cells) < 0.1]:
        if np.rint(lattice * 24).astype(int).tobytes() in seen:
            continue
        seen.update(one.tobytes() for one in np.rint(lattice @ whole.rotations.transpose(0, 2, 1) * 24).astype(int))
        basis = np.linalg.inv(own.lattice) @ lattice
        mapping = child.axes @ np.linalg.inv(parent.axes @ basis.T)
        squares, frame = np.linalg.eigh(mapping.T @ mapping)
        if (size := np.abs(np.sqrt(squares) / stretch - 1).max()) < MOST_STRAIN:
            found.append((round(size, 9), basis.round(12) + 0.0, frame * (np.sqrt(squares) - 1) @ frame.T))
    for _, basis, strain in sorted(found, key=lambda one: (one[0], -round(float(np.trace(one[1])), 6))):
        yield basis, strain


def _displacements(cell: Supercell, places: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """(atoms, 3) in the parent's fractions, from each of its atoms to the child's atom that it is paired with."""
    own, inverse, found = _elements(cell), np.linalg.inv(cell.lattice), np.zeros((len(cell), 3))
    for element in np.unique(own):
        offsets = (places[elements == element] - cell.positions[own == element][:, None]) @ inverse
        offsets -= np.rint(offsets)
        pairs = scipy.optimize.linear_sum_assignment(((offsets @ cell.axes.T) ** 2).sum(axis=2))
        found[own == element] = offsets[pairs] @ cell.lattice
    return found


def _matches(
    parent: Structure, child: Structure, basis: np.ndarray, strain: np.ndarray, atoms: Supercell
) -> Iterator[_AtomPairing | None]:
    """One for each way to put an atom of the rarest element on the parent's."""
    whole, own, elements = whole_group(parent), whole_group(child), _elements(atoms)
    turns = basis.T @ own.rotations @ np.linalg.inv(basis.T)
    same = np.abs(turns[:, None] - whole.rotations).max(axis=(2, 3)) < 1e-6
    if not same.any(axis=1).all():
        return
    rotations, offsets = whole.rotations[same.argmax(axis=1)], whole.translations[same.argmax(axis=1)]
    cell, small = Supercell.of(parent, shortened(own.lattice @ basis, parent.axes)), Supercell.of(parent, whole.lattice)
    places, rarest, moving = (
        atoms.positions @ basis,
        min(Counter(elements.tolist()).items(), key=lambda pair: pair[1])[0],
        np.eye(3) - rotations,
    )
    for origin in small.positions[_elements(small) == rarest] - places[elements == rarest][0]:
        origin = origin - _displacements(cell, places + origin, elements).mean(axis=0)
        # The origin must put the child's symmetry elements exactly on the parent's.
        steps = (own.translations @ basis + moving @ origin - offsets) @ np.linalg.inv(whole.lattice)
        misses = (steps - np.rint(steps)) @ whole.lattice
        change = np.linalg.lstsq(moving.reshape(-1, 3), misses.ravel())[0]
        if np.abs(moving @ change - misses).max() > 1e-6:
            yield None
            continue
        shifts = _displacements(cell, places + origin - change, elements)
        slide = rotations.mean(axis=0) @ shifts.mean(axis=0)
        pattern = (shifts - slide) @ parent.axes.T
        subgroup = Subgroup(cell.lattice, rotations, offsets + np.rint(steps) @ whole.lattice)
        cost = float(np.mean(pattern**2) * 3 + 10 * np.sum((strain - np.trace(strain) / 3 * np.eye(3)) ** 2))
        sound = np.linalg.norm(pattern, axis=1).max() < MOST_DISPLACEMENT
        yield (
            _AtomPairing(cost, subgroup, pattern, strain, basis, (origin - change - slide).round(10) + 0.0)
            if sound
            else None
        )


def decompose(parent: Structure, child: Structure) -> Decomposition:
    """With the basis and origin that move the atoms least. Raises InputError if the two are not so related."""
    small, atoms = (Supercell.of(one, whole_group(one).lattice) for one in (parent, child))
    counts, wanted = (Counter(_elements(one).tolist()) for one in (small, atoms))
    cells = len(atoms) // max(len(small), 1)
    if not cells or {element: count * cells for element, count in counts.items()} != wanted:
        contents = (" ".join(f"{element}{count}" for element, count in sorted(one.items())) for one in (wanted, counts))
        raise InputError("the child's primitive cell, {}, holds no multiple of the parent's, {}".format(*contents))
    trials = (
        match
        for basis, strain in _bases(parent, child, cells)
        for match in _matches(parent, child, basis, strain, atoms)
    )
    best = min(filter(None, itertools.islice(trials, _MOST_TRIALS)), key=lambda one: round(one.cost, 9), default=None)
    if best is None:
        raise InputError(
            f"{child.group.name} is no distortion of the parent's {parent.group.name} with strains under "
            f"{MOST_STRAIN:.0%} and displacements under {MOST_DISPLACEMENT:g} Å"
        )
    modes = modes_of(parent, best.subgroup)
    amplitudes = modes.vectors.T @ best.pattern.ravel()
    if np.abs(modes.vectors @ amplitudes - best.pattern.ravel()).max() > 1e-3:
        raise InputError("the child's atoms cannot be paired with the parent's in a way that keeps its symmetry")
    return Decomposition(best.subgroup, modes, amplitudes, best.strain, best.basis, best.origin)
