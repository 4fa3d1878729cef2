"""The sites of a crystal phase as it starts: the file's, with the model's changes and additions."""

import difflib
from dataclasses import replace

import numpy as np

from lamella.crystallography.scattering import Species
from lamella.crystallography.structure import Placement, Site, Structure, place
from lamella.crystallography.symmetry import invariant_basis
from lamella.parameters.registry import is_literal
from lamella.parameters.scope import Scope
from lamella.phases.crystal.schema import AtomSection, CrystalSection

AXES = ("x", "y", "z")


def with_model_atoms(section: CrystalSection, scope: Scope, structure: Structure) -> tuple[Structure, list[Placement]]:
    """The structure with the starting values that the model gives, and where each of its sites stands."""
    sites = {site.label: site for site in structure.sites}
    placements = dict(zip(sites, structure.placements, strict=True))
    for label, atom in section.atoms.items():
        here, site = scope.child("atoms", label, name=label), sites.get(label)
        position = [here.peek(axis, getattr(atom, axis)) for axis in AXES]
        if site is None and (atom.type is None or None in position):
            close = difflib.get_close_matches(label, sites, 1)
            hint = f"did you mean {close[0]!r}? A" if close else "a"
            raise here.error(f"the structure has no atom {label!r}; {hint} new atom needs type, x, y and z")
        try:
            species = Species.parse(atom.type) if atom.type else sites[label].species
        except ValueError as error:
            raise here.error(str(error), "type") from error
        if site is None:
            site = Site(label, species, tuple(map(float, np.array(position))))
        else:
            site = replace(site, species=species, position=_moved(placements[label], position))
        occupancy = here.peek("occupancy", atom.occupancy)
        sites[label] = site if occupancy is None else replace(site, occupancy=occupancy)
        # A refined occupancy must not decide the multiplicity, or the written model would be another structure.
        if "occupancy" not in section.refine and is_literal(atom.occupancy):
            deciding = sites[label].occupancy
        else:
            deciding = site.occupancy if label in placements or _is_whole(section, atom) else 0.0
        placements[label] = _placed(np.array(site.position), position, deciding, structure)
    if not sites:
        raise scope.error("the phase has no atoms", "file" if section.file else "atoms")
    return replace(structure, sites=tuple(sites.values())), list(placements.values())


def _is_whole(section: CrystalSection, atom: AtomSection) -> bool:
    return atom.occupancy is None and "occupancy" not in section.refine


def _moved(placement: Placement, given: list[float | None]) -> tuple[float, ...]:
    """A new x of an atom at (x, x, z) carries y along, unless y is given too."""
    free, basis = invariant_basis(placement.rotations)
    change = np.array([0.0 if new is None else new - old for new, old in zip(given, placement.position, strict=True)])
    carried = placement.position + basis @ change[free]
    return tuple(float(old if new is None else new) for new, old in zip(given, carried, strict=True))


def _placed(position: np.ndarray, given: list[float | None], occupancy: float, structure: Structure) -> Placement:
    """Whatever the occupancy, 0.33 means 1/3: a shift within the last decimal written is rounding, not a split site."""
    whole = place(position, 1.0, structure.group, structure.axes)
    written = np.array(given, dtype=float)
    last_decimal = np.select([np.round(written, 2) == written, np.round(written, 3) == written], [0.01, 0.001], 1e-9)
    if (np.abs(whole.position - position) < 0.9 * last_decimal).all():
        return whole
    return place(position, occupancy, structure.group, structure.axes)
