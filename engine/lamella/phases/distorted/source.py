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

_SETTING_KEYS = ("basis", "space_group", "origin")
_cached_structure = lru_cache(maxsize=16)(read_structure)
"""The caches below know a structure by its identity, so the same file must give the same object."""


def child_from(
    parent: Structure, space_group: str, basis: str, origin: tuple[float, ...], rigid: Sequence[str] = ()
) -> ChildStructure:
    axes = np.asarray(parse_basis(basis), dtype=float)
    shift = np.array(origin, dtype=float)
    subgroup = subgroup_from(parent, space_group, axes, shift)
    return ChildStructure.of(parent, subgroup, modes_with(parent, subgroup, rigid), axes, shift)


@lru_cache(maxsize=4)
def _undistorted(
    parent: Structure, space_group: str, basis: str, origin: tuple[float, ...], rigid: tuple[str, ...]
) -> tuple[Listing, ChildStructure]:
    child = child_from(parent, space_group, basis, origin, rigid)
    return child.listing(amplitudes=np.zeros(len(child.modes.labels)), strain=np.zeros((3, 3))), child


@lru_cache(maxsize=4)
def _decomposed(parent: Structure, distorted: Structure, rigid: tuple[str, ...]) -> tuple[Listing, ChildStructure]:
    decomposition = decompose(parent, distorted)
    subgroup = decomposition.subgroup
    modes = modes_with(parent, subgroup, rigid) if rigid else decomposition.modes
    child = ChildStructure.of(parent, subgroup, modes, decomposition.basis, decomposition.origin)
    displacements = decomposition.modes.vectors @ decomposition.amplitudes
    return child.listing(modes.amplitudes_of(displacements), decomposition.strain), child


def _pass_on_warnings(structure: Structure, file_name: str, scope: Scope) -> None:
    for warning in structure.warnings:
        scope.warn(f"{base_name(file_name)}: {warning}.")


def _read_cif(scope: Scope, key: str, file_name: str) -> Structure:
    structure = _cached_structure(scope.read(key, file_name), file_name)
    if not structure.sites:
        raise scope.error(f"{base_name(file_name)} has no atoms", key)
    _pass_on_warnings(structure, file_name, scope)
    return structure


def _read_isodistort(scope: Scope, file_name: str) -> Listing:
    text = decode(scope.read("isodistort", file_name), file_name)
    listing = read_listing(text, file_name)
    _pass_on_warnings(listing.structure, file_name, scope)
    return listing


def _refuse_beside(section: DistortedSection, scope: Scope, given: str, others: tuple[str, ...]) -> None:
    for key in others:
        if getattr(section, key) not in (None, []):
            raise scope.error(f"`{key}` cannot be given with `{given}`, whose file decides it", key)


def modes_for(section: DistortedSection, scope: Scope) -> tuple[Listing, ChildStructure | None]:
    """ISODISTORT's files do not hold the parent, so they give no ChildStructure."""
    if section.isodistort is not None:
        _refuse_beside(section, scope, "isodistort", ("parent", "child", "rigid", *_SETTING_KEYS))
        return _read_isodistort(scope, section.isodistort), None
    if section.parent is None:
        raise scope.error("a distorted phase needs a CIF under `parent`, or a file of modes under `isodistort`")
    parent = _read_cif(scope, "parent", section.parent)
    rigid = tuple(section.rigid)
    if section.child is not None:
        _refuse_beside(section, scope, "child", _SETTING_KEYS)
        distorted = _read_cif(scope, "child", section.child)
        try:
            return _decomposed(parent, distorted, rigid)
        except InputError as error:
            raise scope.error(str(error), "child") from error
    space_group = section.space_group or "P1"
    basis = section.basis or "a,b,c"
    origin = section.origin or (0, 0, 0)
    try:
        return _undistorted(parent, space_group, basis, origin, rigid)
    except InputError as error:
        raise scope.error(str(error), "basis") from error
