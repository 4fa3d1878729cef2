"""Where a distorted phase gets its modes: a parent and a subgroup, a parent and a child, or ISODISTORT's file."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lamella.crystallography.structure import Structure
from lamella.errors import InputError
from lamella.files import base_name
from lamella.formats.cif.structure import read_structure
from lamella.formats.isodistort.listing import Listing
from lamella.formats.isodistort.reader import read_listing
from lamella.formats.text import decode
from lamella.parameters.scope import Scope
from lamella.phases.distorted.child import ChildStructure
from lamella.phases.distorted.schema import DistortedSection
from lamella.symmetry.decomposition import decompose
from lamella.symmetry.naming import subgroup_from
from lamella.symmetry.notation import parse_basis
from lamella.symmetry.rigid_modes import modes_with

_SETTING = ("basis", "space_group", "origin")
_structure = lru_cache(maxsize=16)(read_structure)


def child_from(
    parent: Structure, space_group: str, basis: str, origin: tuple[float, ...], rigid: Sequence[str] = ()
) -> ChildStructure:
    axes, shift = np.asarray(parse_basis(basis), dtype=float), np.array(origin, dtype=float)
    subgroup = subgroup_from(parent, space_group, axes, shift)
    return ChildStructure.of(parent, subgroup, modes_with(parent, subgroup, rigid), axes, shift)


@lru_cache(maxsize=4)
def _undistorted(
    parent: Structure, space_group: str, basis: str, origin: tuple[float, ...], rigid: tuple[str, ...]
) -> tuple[Listing, ChildStructure]:
    child = child_from(parent, space_group, basis, origin, rigid)
    return child.listing(np.zeros(len(child.modes.labels)), np.zeros((3, 3))), child


@lru_cache(maxsize=4)
def _decomposed(parent: Structure, structure: Structure, rigid: tuple[str, ...]) -> tuple[Listing, ChildStructure]:
    found = decompose(parent, structure)
    modes = modes_with(parent, found.subgroup, rigid) if rigid else found.modes
    child = ChildStructure.of(parent, found.subgroup, modes, found.basis, found.origin)
    return child.listing(modes.amplitudes_of(found.modes.vectors @ found.amplitudes), found.strain), child


def _read(scope: Scope, key: str, name: str) -> Structure:
    structure = _structure(scope.read(key, name), name)
    if not structure.sites:
        raise scope.error(f"{base_name(name)} has no atoms", key)
    for warning in structure.warnings:
        scope.warn(f"{base_name(name)}: {warning}.")
    return structure


def _exclude(section: DistortedSection, scope: Scope, given: str, others: tuple[str, ...]) -> None:
    for key in others:
        if getattr(section, key) not in (None, []):
            raise scope.error(f"`{key}` cannot be given with `{given}`, whose file decides it", key)


def modes_for(section: DistortedSection, scope: Scope) -> tuple[Listing, ChildStructure | None]:
    """ISODISTORT's files do not hold the parent, so they give no ChildStructure."""
    if (name := section.isodistort) is not None:
        _exclude(section, scope, "isodistort", ("parent", "child", "rigid", *_SETTING))
        listing = read_listing(decode(scope.read("isodistort", name), name), name)
        for warning in listing.structure.warnings:
            scope.warn(f"{base_name(name)}: {warning}.")
        return listing, None
    if section.parent is None:
        raise scope.error("a distorted phase needs a CIF under `parent`, or a file of modes under `isodistort`")
    parent, structure = _read(scope, "parent", section.parent), None
    if section.child is not None:
        _exclude(section, scope, "child", _SETTING)
        structure = _read(scope, "child", section.child)
    try:
        if structure is not None:
            return _decomposed(parent, structure, tuple(section.rigid))
        return _undistorted(
            parent,
            section.space_group or "P1",
            section.basis or "a,b,c",
            section.origin or (0, 0, 0),
            tuple(section.rigid),
        )
    except InputError as error:
        raise scope.error(str(error), "child" if structure else "basis") from error
