"""Between a subgroup's operators and its name, and the symmetry that a distortion or a model truly has."""

from collections import defaultdict

import numpy as np
import scipy

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.symmetry.lattices import primitive_lattice, shortened, spanned
from lamella.symmetry.notation import basis_text, vector_text
from lamella.symmetry.quotient import Quotient
from lamella.symmetry.settings import GroupSetting, group_named, setting_of_atoms
from lamella.symmetry.subgroup import TOLERANCE, Subgroup
from lamella.symmetry.supercell import Supercell, parent_translations

__all__ = [
    "GroupSetting",
    "closest_domain",
    "highest_common_subgroup",
    "name_subgroup",
    "subgroup_from",
    "symmetry_of",
    "true_space_group",
    "whole_group",
]

# The orbits of two unlike atoms in general positions have the symmetry of the group and no more.
_GENERAL_POSITIONS = np.array([[0.113719, 0.271453, 0.389171], [0.631877, 0.047291, 0.823513]])
_ORIGIN_TOLERANCE = 2e-3
_PROBES = 8
MAX_TOLERANCE = 1.0


def whole_group(parent: Structure) -> Subgroup:
    group = parent.group
    lattice = shortened(primitive_lattice(group), parent.axes)
    return Subgroup(lattice, group.rotations[group.cosets], group.translations[group.cosets])


def name_subgroup(parent: Structure, subgroup: Subgroup) -> GroupSetting:
    """The type of a subgroup, with the basis and origin of its standard setting."""
    orbits = _GENERAL_POSITIONS @ subgroup.rotations.transpose(0, 2, 1) + subgroup.translations[:, None]
    # A refined cell may miss its own symmetry in the last digits.
    rotations = parent.group.rotations
    metric = (rotations.transpose(0, 2, 1) @ (parent.axes.T @ parent.axes) @ rotations).mean(axis=0)
    kinds = np.tile([1, 2], len(orbits))
    return setting_of_atoms(np.linalg.cholesky(metric).T, subgroup.lattice, orbits.reshape(-1, 3), kinds, 1e-5)


def subgroup_from(
    parent: Structure, space_group: str | int, basis: np.ndarray, origin: np.ndarray | None = None
) -> Subgroup:
    """The subgroup that has this symbol in these axes (rows) and at this origin. Raises InputError if there is none."""
    group, whole = group_named(space_group), whole_group(parent)
    basis, origin = np.asarray(basis, dtype=float), np.zeros(3) if origin is None else np.asarray(origin, dtype=float)
    if origin.shape != (3,) or not np.isfinite(origin).all():
        raise InputError("the origin must be three numbers")
    if basis.shape != (3, 3) or not np.isfinite(basis).all() or abs(np.linalg.det(basis)) < TOLERANCE:
        raise InputError("the basis must be three independent vectors")
    mistake = f"{space_group} with basis {basis_text(basis)} is not a subgroup of the parent's {parent.group.name}"
    lattice = basis if len(group.centring) == 1 else shortened(primitive_lattice(group) @ basis, parent.axes)
    if not whole.has_translations(lattice).all():
        raise InputError(f"{mistake}: its axes and centring must be translations of the parent's lattice")
    rotations = basis.T @ group.rotations[group.cosets] @ np.linalg.inv(basis.T)
    same = np.abs(rotations[:, None] - whole.rotations).max(axis=(2, 3)) < TOLERANCE
    if not same.any(axis=1).all():
        raise InputError(f"{mistake}: the parent has no such rotations or mirrors along these axes")
    rotations, offsets = whole.rotations[same.argmax(axis=1)], whole.translations[same.argmax(axis=1)]
    translations = group.translations[group.cosets] @ basis + origin - rotations @ origin
    steps = (translations - offsets) @ np.linalg.inv(whole.lattice)
    if np.abs(steps - np.rint(steps)).max() > _ORIGIN_TOLERANCE:
        raise InputError(f"{mistake}: at the origin {vector_text(origin)} its symmetry elements miss the parent's")
    exact = np.rint(lattice @ np.linalg.inv(whole.lattice)) @ whole.lattice
    return Subgroup(exact.round(14) + 0.0, rotations, offsets + np.rint(steps) @ whole.lattice)


def _misfits(
    cell: Supercell, pattern: np.ndarray, rotation: np.ndarray, translations: np.ndarray, tolerance: float
) -> np.ndarray:
    """For each translation, the largest change that the operator makes to a displacement, if within the tolerance."""
    turned = pattern @ (cell.parent.axes @ rotation @ np.linalg.inv(cell.parent.axes)).T

    def largest(atoms: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        places = (cell.positions[atoms] @ rotation.T + shifts[:, None]).reshape(-1, 3)
        images = cell.atoms_at(places, np.tile(cell.sites[atoms], len(shifts))).reshape(len(shifts), -1)
        return np.asarray(np.linalg.norm(pattern[images] - turned[atoms], axis=2).max(axis=1))

    # The few atoms that move most rule out nearly every operator.
    misfits = largest(np.argsort(-np.linalg.norm(pattern, axis=1))[:_PROBES], translations)
    for one in np.flatnonzero(misfits <= tolerance):
        misfits[one] = largest(np.arange(len(cell)), translations[one, None])[0]
    return misfits


def _is_closed(group: Subgroup) -> bool:
    products = (group.rotations[:, None] @ group.rotations).reshape(-1, 3, 3)
    moved = group.translations @ group.rotations.transpose(0, 2, 1) + group.translations[:, None]
    return group.contains(Subgroup(group.lattice, products, moved.reshape(-1, 3)))


def symmetry_of(
    cell: Supercell, pattern: np.ndarray, strain: np.ndarray | None = None, tolerance: float = 0.01
) -> Subgroup:
    """The parent's operators that change no displacement, and no strained axis of the parent, by `tolerance` Å.

    A shift of the whole crystal is no distortion. Where the operators that pass do not form a group, the worst are
    dropped until they do.
    """
    parent, whole = cell.parent, whole_group(cell.parent)
    pattern = np.reshape(pattern, (-1, 3))
    pattern, tolerance = pattern - pattern.mean(axis=0), max(tolerance, 1e-9)
    shifts = parent_translations(parent, cell.lattice)
    misfits = _misfits(cell, pattern, np.eye(3), shifts, tolerance)
    kept = shifts[np.argsort(misfits, kind="stable")[: (misfits <= tolerance).sum()]]
    while round(abs(np.linalg.det(cell.lattice) / np.linalg.det(spanned(np.vstack([cell.lattice, kept]))))) > len(kept):
        kept = kept[:-1]
    lattice = cell.lattice if len(kept) == 1 else shortened(spanned(np.vstack([cell.lattice, kept])), parent.axes)
    shifts, lowest = parent_translations(parent, lattice), Subgroup.of_lattice(lattice)
    strain = np.zeros((3, 3)) if strain is None else np.asarray(strain)
    turns = whole.cartesian_rotations(parent)
    stretches = np.linalg.norm((turns @ strain @ turns.transpose(0, 2, 1) - strain) @ parent.axes, axis=1).max(axis=1)
    passed = [(0.0, whole.rotations[0], np.zeros(3))]
    for rotation, offset, stretch in zip(whole.rotations[1:], whole.translations[1:], stretches[1:], strict=True):
        if stretch <= tolerance and lowest.has_translations(lattice @ rotation.T).all():
            misfits = _misfits(cell, pattern, rotation, offset + shifts, tolerance)
            if misfits.min() <= tolerance:
                passed.append((max(misfits.min(), stretch), rotation, offset + shifts[misfits.argmin()]))
    passed.sort(key=lambda one: round(one[0], 9))
    rotations, translations = np.array([one[1] for one in passed]), np.array([one[2] for one in passed])
    groups = (Subgroup(lattice, rotations[:count], translations[:count]) for count in range(len(passed), 0, -1))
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
    places = np.round(cell.fractions, 9) % 1 % 1
    contents = defaultdict[int, defaultdict[str, float]](lambda: defaultdict(float))
    for site, together in zip(
        cell.sites, scipy.spatial.KDTree(places, boxsize=1).query_ball_point(places, 1e-5), strict=True
    ):
        contents[min(together)][structure.sites[site].species.element] += structure.sites[site].occupancy
    names = [str(sorted((name, round(amount, 2)) for name, amount in one.items())) for one in contents.values()]
    kinds = np.unique(names, return_inverse=True)[1]
    return setting_of_atoms(structure.axes, cell.lattice, cell.positions[list(contents)], kinds, tolerance)


def _best_overlap(parent: Structure, first: Subgroup, second: Subgroup) -> tuple[Quotient, int, np.ndarray]:
    quotient = Quotient(parent, first.lattice, second.lattice)
    members, generators = quotient.members(quotient.generators_of(first)), quotient.generators_of(second)

    def shared(element: int) -> np.ndarray:
        return np.asarray(members & quotient.members(quotient.conjugated(generators, element)))

    best = min(
        quotient.conjugates(generators, generators).elements.tolist(),
        key=lambda element: (-shared(element).sum(), quotient.count_modes(shared(element))),
    )
    return quotient, best, shared(best)


def closest_domain(parent: Structure, first: Subgroup, second: Subgroup) -> tuple[np.ndarray, np.ndarray]:
    """The parent's rotation and translation that take `second` to the domain that shares most with `first`."""
    quotient, element, _ = _best_overlap(parent, first, second)
    return quotient.operator(element)


def highest_common_subgroup(parent: Structure, first: Subgroup, second: Subgroup) -> Subgroup:
    """The largest group inside `first` and any domain of `second`; among equals, the one with fewest modes."""
    quotient, _, members = _best_overlap(parent, first, second)
    return quotient.subgroup(np.ascontiguousarray(np.argwhere(members)))
