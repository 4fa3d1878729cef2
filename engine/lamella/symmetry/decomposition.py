"""A child structure as its parent plus modes: the search for the basis and origin that relate them."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.lattices import DENOMINATOR, shortened
from lamella.symmetry.modes import Modes, modes_of
from lamella.symmetry.naming import matching_operators, whole_group
from lamella.symmetry.subgroup import Subgroup
from lamella.symmetry.supercell import Supercell

MOST_STRAIN = 0.12
"""Beyond the change of volume. A judgement: more would admit unrelated lattices, and more bases to try."""
MOST_DISPLACEMENT = 2.0
"""In Å. A judgement: an atom that moves by the length of a bond can no longer be told from its neighbour."""
_MOST_TRIALS = 3000
"""Of a basis with an origin. A judgement: it bounds the wait, and the least strained bases come first."""
_STRAIN_WEIGHT = 10
"""In Å²: what a squared strain counts for beside a mean squared displacement. A judgement: a strain ε moves an atom
some 3 Å away by 3ε."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    subgroup: Subgroup
    modes: Modes
    amplitudes: np.ndarray
    """In Å, with the parent's cell. A polar child is placed so that the mean displacement is zero."""
    strain: np.ndarray
    """(3, 3), Cartesian."""
    basis: np.ndarray
    origin: np.ndarray
    """A point x of the child is at x @ basis + origin in the parent."""


@dataclass(frozen=True, eq=False)
class _LatticeMatch:
    """One way to lay the child's lattice on the parent's."""

    basis: np.ndarray
    """Rows are the child's axes, in the parent's fractions."""
    strain: np.ndarray
    mismatch: float
    """The largest principal strain beyond the change of volume."""


@dataclass(frozen=True, eq=False)
class _AtomPairing:
    """One way to lay the child's atoms on the parent's."""

    lattice_match: _LatticeMatch
    origin: np.ndarray
    subgroup: Subgroup
    pattern: np.ndarray
    """(atoms, 3) Cartesian displacements."""

    @property
    def cost(self) -> float:
        strain = self.lattice_match.strain
        shear = strain - np.trace(strain) / 3 * np.eye(3)
        return float(np.mean(self.pattern**2) * 3 + _STRAIN_WEIGHT * np.sum(shear**2))


def _elements(cell: Supercell) -> np.ndarray:
    """Of each atom."""
    return np.array([site.species.element for site in cell.parent.sites])[cell.sites]


def _similar_lattices(parent: Structure, primitive: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(count, 3, 3): triples of the parent's translations with nearly the lengths and angles of the `wanted` rows.

    `wanted` is Cartesian. `primitive` and the result are in the parent's fractions.
    """
    lengths = np.linalg.norm(wanted, axis=1)
    reciprocal_lengths = np.linalg.norm(np.linalg.inv(primitive @ parent.axes.T), axis=0)
    spans = np.ceil(lengths.max() * (1 + MOST_STRAIN) * reciprocal_lengths).astype(int)
    ranges = [range(-span, span + 1) for span in spans]
    vectors = np.array(list(itertools.product(*ranges))) @ primitive
    cartesian = vectors @ parent.axes.T
    vector_lengths = np.linalg.norm(cartesian, axis=1)
    options = [np.flatnonzero(np.abs(vector_lengths / length - 1) < MOST_STRAIN) for length in lengths]

    def angle_agrees(first: int, second: int) -> np.ndarray:
        products = cartesian[options[first]] @ cartesian[options[second]].T
        tolerance = 2 * MOST_STRAIN * lengths[first] * lengths[second]
        return np.asarray(np.abs(products - wanted[first] @ wanted[second]) < tolerance)

    triples = np.argwhere(angle_agrees(0, 1)[:, :, None] & angle_agrees(0, 2)[:, None] & angle_agrees(1, 2))
    return np.stack([vectors[options[axis][triples[:, axis]]] for axis in range(3)], axis=1)


def _lattice_key(lattice: np.ndarray) -> bytes:
    return np.rint(lattice * DENOMINATOR).astype(int).tobytes()


def _lattice_matches(parent: Structure, child: Structure, cells: int) -> list[_LatticeMatch]:
    """One for each orientation. The least strained come first, and of these the nearest to the parent's axes."""
    parent_group = whole_group(parent)
    child_lattice = whole_group(child).lattice
    child_vectors = child_lattice @ child.axes.T
    volume_ratio = abs(np.linalg.det(child_vectors) / np.linalg.det(parent_group.lattice @ parent.axes.T))
    expansion = (volume_ratio / cells) ** (1 / 3)
    lattices = _similar_lattices(parent, parent_group.lattice, child_vectors / expansion)
    multiples = np.linalg.det(lattices) / np.linalg.det(parent_group.lattice)

    matches = []
    seen: set[bytes] = set()
    for lattice in lattices[np.abs(multiples - cells) < 0.1]:
        if _lattice_key(lattice) in seen:
            continue
        seen.update(map(_lattice_key, lattice @ parent_group.rotations.transpose(0, 2, 1)))
        basis = np.linalg.inv(child_lattice) @ lattice
        deformation = child.axes @ np.linalg.inv(parent.axes @ basis.T)
        squared_stretches, principal_axes = np.linalg.eigh(deformation.T @ deformation)
        stretches = np.sqrt(squared_stretches)
        mismatch = np.abs(stretches / expansion - 1).max()
        if mismatch < MOST_STRAIN:
            strain = principal_axes * (stretches - 1) @ principal_axes.T
            matches.append(_LatticeMatch(basis.round(12) + 0.0, strain, round(mismatch, 9)))
    return sorted(matches, key=lambda match: (match.mismatch, -round(float(np.trace(match.basis)), 6)))


def _displacements(cell: Supercell, places: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """(atoms, 3) in the parent's fractions, from each of its atoms to the child's atom that it is paired with.

    The child's atoms have these `elements`, and are at `places` in the parent's fractions.
    """
    parent_elements = _elements(cell)
    to_cell = np.linalg.inv(cell.lattice)
    displacements = np.zeros((len(cell), 3))
    for element in np.unique(parent_elements):
        atoms = parent_elements == element
        offsets = (places[elements == element] - cell.positions[atoms][:, None]) @ to_cell
        offsets -= np.rint(offsets)
        squared_distances = ((offsets @ cell.axes.T) ** 2).sum(axis=2)
        pairs = scipy.optimize.linear_sum_assignment(squared_distances)
        displacements[atoms] = offsets[pairs] @ cell.lattice
    return displacements


def _pairings(parent_cell: Supercell, child_cell: Supercell, match: _LatticeMatch) -> Iterator[_AtomPairing | None]:
    """One for each way to put an atom of the rarest element on the parent's, or None where that fails.

    The two cells are the primitive ones.
    """
    parent = parent_cell.parent
    parent_group = whole_group(parent)
    child_group = whole_group(child_cell.parent)
    basis = match.basis
    operators = matching_operators(parent_group, basis.T @ child_group.rotations @ np.linalg.inv(basis.T), 1e-6)
    if operators is None:
        return
    rotations = parent_group.rotations[operators]
    offsets = parent_group.translations[operators]
    by_origin = np.eye(3) - rotations  # how an operator's translation changes with the origin

    cell = Supercell.of(parent, shortened(child_group.lattice @ basis, parent.axes))
    places = child_cell.positions @ basis
    elements = _elements(child_cell)
    counts = Counter(elements.tolist())
    rarest = min(counts, key=lambda element: counts[element])
    for origin in parent_cell.positions[_elements(parent_cell) == rarest] - places[elements == rarest][0]:
        origin = origin - _displacements(cell, places + origin, elements).mean(axis=0)

        # The origin must put the child's symmetry elements exactly on the parent's.
        translations = child_group.translations @ basis + by_origin @ origin
        steps = (translations - offsets) @ np.linalg.inv(parent_group.lattice)
        misses = (steps - np.rint(steps)) @ parent_group.lattice
        correction = np.linalg.lstsq(by_origin.reshape(-1, 3), misses.ravel())[0]
        if np.abs(by_origin @ correction - misses).max() > 1e-6:
            yield None
            continue

        displacements = _displacements(cell, places + origin - correction, elements)
        polar_shift = rotations.mean(axis=0) @ displacements.mean(axis=0)
        pattern = (displacements - polar_shift) @ parent.axes.T
        if np.linalg.norm(pattern, axis=1).max() < MOST_DISPLACEMENT:
            subgroup = Subgroup(cell.lattice, rotations, offsets + np.rint(steps) @ parent_group.lattice)
            yield _AtomPairing(match, (origin - correction - polar_shift).round(10) + 0.0, subgroup, pattern)
        else:
            yield None


def _contents_text(counts: Counter[str]) -> str:
    return " ".join(f"{element}{count}" for element, count in sorted(counts.items()))


def _cell_multiple(parent_cell: Supercell, child_cell: Supercell) -> int:
    """How many times the child's cell holds the atoms of the parent's. Raises InputError if that is not whole."""
    parent_counts = Counter(_elements(parent_cell).tolist())
    child_counts = Counter(_elements(child_cell).tolist())
    cells = len(child_cell) // max(len(parent_cell), 1)
    expected = {element: count * cells for element, count in parent_counts.items()}
    if not cells or expected != child_counts:
        raise InputError(
            f"the child's primitive cell, {_contents_text(child_counts)}, "
            f"holds no multiple of the parent's, {_contents_text(parent_counts)}"
        )
    return cells


def decompose(parent: Structure, child: Structure) -> Decomposition:
    """With the basis and origin that move the atoms least. Raises InputError if the two are not so related."""
    parent_cell = Supercell.of(parent, whole_group(parent).lattice)
    child_cell = Supercell.of(child, whole_group(child).lattice)
    matches = _lattice_matches(parent, child, _cell_multiple(parent_cell, child_cell))
    trials = itertools.chain.from_iterable(_pairings(parent_cell, child_cell, match) for match in matches)
    pairings = filter(None, itertools.islice(trials, _MOST_TRIALS))
    best = min(pairings, key=lambda pairing: round(pairing.cost, 9), default=None)
    if best is None:
        raise InputError(
            f"{child.group.name} is no distortion of the parent's {parent.group.name} with strains under "
            f"{MOST_STRAIN:.0%} and displacements under {MOST_DISPLACEMENT:g} Å"
        )
    modes = modes_of(parent, best.subgroup)
    amplitudes = modes.vectors.T @ best.pattern.ravel()
    if np.abs(modes.vectors @ amplitudes - best.pattern.ravel()).max() > 1e-3:
        raise InputError("the child's atoms cannot be paired with the parent's in a way that keeps its symmetry")
    match = best.lattice_match
    return Decomposition(best.subgroup, modes, amplitudes, match.strain, match.basis, best.origin)
