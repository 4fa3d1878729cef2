"""Between a subgroup's operators and its name, and the symmetry that a distortion or a model truly has."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.lattices import primitive_lattice, shortened, spanned
from lamella.symmetry.notation import basis_text, vector_text
from lamella.symmetry.quotient import Quotient
from lamella.symmetry.settings import GroupSetting, group_named, setting_of_atoms
from lamella.symmetry.subgroup import TOLERANCE, Subgroup
from lamella.symmetry.supercell import Supercell, inside_cell, parent_translations

__all__ = [
    "GroupSetting",
    "closest_domain",
    "highest_common_subgroup",
    "matching_operators",
    "name_subgroup",
    "subgroup_from",
    "symmetry_of",
    "true_space_group",
    "whole_group",
]

_GENERAL_POSITIONS = np.array([[0.113719, 0.271453, 0.389171], [0.631877, 0.047291, 0.823513]])
"""Arbitrary. The orbits of two unlike atoms in general positions have the symmetry of the group and no more."""
_ORIGIN_TOLERANCE = 2e-3
"""In fractions. A judgement: it lets 0.333 stand for a third."""
_PROBE_ATOMS = 8
"""An operator is first tried on this many atoms. A judgement that affects only the speed."""
MAX_TOLERANCE = 1.0
"""In Å. A judgement: beyond the length of the shortest bonds, an atom could pass for its neighbour."""


def whole_group(parent: Structure) -> Subgroup:
    """The parent's own group, as a subgroup of itself."""
    group = parent.group
    lattice = shortened(primitive_lattice(group), parent.axes)
    return Subgroup(lattice, group.rotations[group.cosets], group.translations[group.cosets])


def name_subgroup(parent: Structure, subgroup: Subgroup) -> GroupSetting:
    """The type of a subgroup, with the basis and origin of its standard setting."""
    orbits = _GENERAL_POSITIONS @ subgroup.rotations.transpose(0, 2, 1) + subgroup.translations[:, None]
    # A refined cell may miss its own symmetry in the last digits.
    rotations = parent.group.rotations
    metric = (rotations.transpose(0, 2, 1) @ (parent.axes.T @ parent.axes) @ rotations).mean(axis=0)
    axes = np.linalg.cholesky(metric).T
    kinds = np.tile([1, 2], len(orbits))
    return setting_of_atoms(axes, subgroup.lattice, orbits.reshape(-1, 3), kinds, tolerance=1e-5)


def matching_operators(group: Subgroup, rotations: np.ndarray, tolerance: float) -> np.ndarray | None:
    """For each of (count, 3, 3) rotations, the index of the group's operator that has it. None if one is missing."""
    same = np.abs(rotations[:, None] - group.rotations).max(axis=(2, 3)) < tolerance
    if not same.any(axis=1).all():
        return None
    return np.asarray(same.argmax(axis=1))


def subgroup_from(
    parent: Structure, space_group: str | int, basis: np.ndarray, origin: np.ndarray | None = None
) -> Subgroup:
    """The subgroup that has this symbol in these axes (rows) and at this origin. Raises InputError if there is none."""
    group = group_named(space_group)
    whole = whole_group(parent)
    basis = np.asarray(basis, dtype=float)
    origin = np.zeros(3) if origin is None else np.asarray(origin, dtype=float)
    if origin.shape != (3,) or not np.isfinite(origin).all():
        raise InputError("the origin must be three numbers")
    if basis.shape != (3, 3) or not np.isfinite(basis).all() or abs(np.linalg.det(basis)) < TOLERANCE:
        raise InputError("the basis must be three independent vectors")
    mistake = f"{space_group} with basis {basis_text(basis)} is not a subgroup of the parent's {parent.group.name}"

    lattice = basis if len(group.centring) == 1 else shortened(primitive_lattice(group) @ basis, parent.axes)
    if not whole.has_translations(lattice).all():
        raise InputError(f"{mistake}: its axes and centring must be translations of the parent's lattice")

    matches = matching_operators(whole, basis.T @ group.rotations[group.cosets] @ np.linalg.inv(basis.T), TOLERANCE)
    if matches is None:
        raise InputError(f"{mistake}: the parent has no such rotations or mirrors along these axes")
    rotations = whole.rotations[matches]
    offsets = whole.translations[matches]

    translations = group.translations[group.cosets] @ basis + origin - rotations @ origin
    steps = (translations - offsets) @ np.linalg.inv(whole.lattice)
    if np.abs(steps - np.rint(steps)).max() > _ORIGIN_TOLERANCE:
        raise InputError(f"{mistake}: at the origin {vector_text(origin)} its symmetry elements miss the parent's")
    exact_lattice = np.rint(lattice @ np.linalg.inv(whole.lattice)) @ whole.lattice
    exact_translations = offsets + np.rint(steps) @ whole.lattice
    return Subgroup(exact_lattice.round(14) + 0.0, rotations, exact_translations)


class _NearSymmetry(NamedTuple):
    """An operator that keeps a distortion to within `misfit`, in Å."""

    misfit: float
    rotation: np.ndarray
    translation: np.ndarray


def _misfits(
    cell: Supercell, pattern: np.ndarray, rotation: np.ndarray, translations: np.ndarray, tolerance: float
) -> np.ndarray:
    """For each translation, the largest change in Å that the operator makes to a displacement.

    A change beyond the tolerance is only a lower bound.
    """
    cartesian_rotation = cell.parent.axes @ rotation @ np.linalg.inv(cell.parent.axes)
    rotated = pattern @ cartesian_rotation.T

    def largest_change(atoms: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        places = (cell.positions[atoms] @ rotation.T + shifts[:, None]).reshape(-1, 3)
        images = cell.atoms_at(places, np.tile(cell.sites[atoms], len(shifts))).reshape(len(shifts), -1)
        return np.asarray(np.linalg.norm(pattern[images] - rotated[atoms], axis=2).max(axis=1))

    # The few atoms that move most rule out nearly every operator.
    most_displaced = np.argsort(-np.linalg.norm(pattern, axis=1))[:_PROBE_ATOMS]
    misfits = largest_change(most_displaced, translations)
    for index in np.flatnonzero(misfits <= tolerance):
        misfits[index] = largest_change(np.arange(len(cell)), translations[index, None])[0]
    return misfits


def _is_closed(group: Subgroup) -> bool:
    rotations = group.rotations[:, None] @ group.rotations
    translations = group.translations @ group.rotations.transpose(0, 2, 1) + group.translations[:, None]
    return group.contains(Subgroup(group.lattice, rotations.reshape(-1, 3, 3), translations.reshape(-1, 3)))


def _lattice_of(cell: Supercell, pattern: np.ndarray, tolerance: float) -> np.ndarray:
    """The finest lattice whose translations all keep the pattern."""
    shifts = parent_translations(cell.parent, cell.lattice)
    misfits = _misfits(cell, pattern, np.eye(3), shifts, tolerance)
    best_first = shifts[np.argsort(misfits, kind="stable")]
    passing = int((misfits <= tolerance).sum())
    for count in range(passing, 1, -1):
        lattice = spanned(np.vstack([cell.lattice, best_first[:count]]))
        generated = round(abs(np.linalg.det(cell.lattice) / np.linalg.det(lattice)))
        if generated <= count:
            return shortened(lattice, cell.parent.axes)
    return cell.lattice


def _near_symmetries(
    cell: Supercell, pattern: np.ndarray, strain: np.ndarray, lattice: np.ndarray, tolerance: float
) -> list[_NearSymmetry]:
    """For each rotation that keeps the lattice, the strain and the pattern, its best operator. The best come first."""
    parent = cell.parent
    whole = whole_group(parent)
    shifts = parent_translations(parent, lattice)
    translation_group = Subgroup.of_lattice(lattice)
    cartesian = whole.cartesian_rotations(parent)
    strain_changes = cartesian @ strain @ cartesian.transpose(0, 2, 1) - strain
    axis_changes = np.linalg.norm(strain_changes @ parent.axes, axis=1).max(axis=1)

    operators = [_NearSymmetry(0.0, whole.rotations[0], np.zeros(3))]
    for index in range(1, len(whole.rotations)):
        rotation = whole.rotations[index]
        if axis_changes[index] <= tolerance and translation_group.has_translations(lattice @ rotation.T).all():
            translations = whole.translations[index] + shifts
            misfits = _misfits(cell, pattern, rotation, translations, tolerance)
            if misfits.min() <= tolerance:
                misfit = max(misfits.min(), axis_changes[index])
                operators.append(_NearSymmetry(misfit, rotation, translations[misfits.argmin()]))
    return sorted(operators, key=lambda operator: round(operator.misfit, 9))


def symmetry_of(
    cell: Supercell, pattern: np.ndarray, strain: np.ndarray | None = None, tolerance: float = 0.01
) -> Subgroup:
    """The parent's operators that change no displacement, and no strained axis of the parent, by `tolerance` Å.

    A shift of the whole crystal is no distortion. Where the operators that pass do not form a group, the worst are
    dropped until they do.
    """
    pattern = np.reshape(pattern, (-1, 3))
    pattern = pattern - pattern.mean(axis=0)
    strain = np.zeros((3, 3)) if strain is None else np.asarray(strain)
    tolerance = max(tolerance, 1e-9)
    lattice = _lattice_of(cell, pattern, tolerance)
    operators = _near_symmetries(cell, pattern, strain, lattice, tolerance)
    rotations = np.array([operator.rotation for operator in operators])
    translations = np.array([operator.translation for operator in operators])
    groups = (Subgroup(lattice, rotations[:count], translations[:count]) for count in range(len(operators), 0, -1))
    return next(filter(_is_closed, groups))


def true_space_group(structure: Structure, tolerance: float = 0.01) -> GroupSetting:
    """The group that the atoms have within `tolerance` Å, with its basis and origin in the structure's own axes.

    Atoms are alike when they have the same elements and occupancies, to two decimals.
    """
    if not 0 < tolerance <= MAX_TOLERANCE:
        raise InputError(f"the tolerance must be above 0 and at most {MAX_TOLERANCE:g} Å")
    if not structure.sites:
        raise InputError("the structure has no atoms, so it has no symmetry to find")
    cell = Supercell.of(structure, whole_group(structure).lattice)
    contents = _contents_of_positions(cell)
    _, kinds = np.unique(list(contents.values()), return_inverse=True)
    return setting_of_atoms(structure.axes, cell.lattice, cell.positions[list(contents)], kinds, tolerance)


def _contents_of_positions(cell: Supercell) -> dict[int, str]:
    """For the first atom at each position, a text that names all the elements there and their occupancies."""
    places = inside_cell(cell.fractions)
    coinciding = scipy.spatial.KDTree(places, boxsize=1).query_ball_point(places, 1e-5)
    occupancies: defaultdict[int, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    for site_index, atoms in zip(cell.sites, coinciding, strict=True):
        site = cell.parent.sites[site_index]
        occupancies[min(atoms)][site.species.element] += site.occupancy
    contents = {}
    for atom, by_element in occupancies.items():
        rounded = [(element, round(occupancy, 2)) for element, occupancy in by_element.items()]
        contents[atom] = str(sorted(rounded))
    return contents


def _best_overlap(parent: Structure, first: Subgroup, second: Subgroup) -> tuple[Quotient, int, np.ndarray]:
    """The quotient that holds both, its element that takes `second` to the best domain, and the members they share."""
    quotient = Quotient(parent, first.lattice, second.lattice)
    first_members = quotient.members(quotient.generators_of(first))
    generators = quotient.generators_of(second)

    def shared(element: int) -> np.ndarray:
        return np.asarray(first_members & quotient.members(quotient.conjugated(generators, element)))

    def rank(element: int) -> tuple[int, int]:
        members = shared(element)
        return -members.sum(), quotient.count_modes(members)

    best = min(quotient.conjugates(generators, generators).elements.tolist(), key=rank)
    return quotient, best, shared(best)


def closest_domain(parent: Structure, first: Subgroup, second: Subgroup) -> tuple[np.ndarray, np.ndarray]:
    """The parent's rotation and translation that take `second` to the domain that shares most with `first`."""
    quotient, element, _ = _best_overlap(parent, first, second)
    return quotient.operator(element)


def highest_common_subgroup(parent: Structure, first: Subgroup, second: Subgroup) -> Subgroup:
    """The largest group inside `first` and any domain of `second`; among equals, the one with fewest modes."""
    quotient, _, members = _best_overlap(parent, first, second)
    return quotient.subgroup(np.ascontiguousarray(np.argwhere(members)))
