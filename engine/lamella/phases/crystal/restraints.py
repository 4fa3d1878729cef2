"""Restraints on distances and angles. Each applies to the contacts that match it in the starting structure.

A restraint's deviations are (calculated − wanted)/esd, one for each match.
"""

import itertools

import numpy as np

from lamella.crystallography.contacts import Contacts, angles, lengths
from lamella.numerics.dual import Dual
from lamella.parameters.quantities import Quantity, Values
from lamella.parameters.scope import Scope
from lamella.phases.crystal.atoms import Atoms
from lamella.phases.crystal.lattice import CrystalLattice
from lamella.phases.crystal.schema import CrystalSection, Restraint

_REACH = 4.5
"""In Å: the longest contact that can match. A judgement: beyond any bond, with few contacts to list."""
_DISTANCE_RANGE = 0.25
"""The share by which a distance may start off. A judgement: more admits a poorer start, and second neighbours."""
_ANGLE_RANGE = 35.0
"""The same for an angle, in degrees. It keeps an octahedron's 90° apart from its 180°."""
_FIRST_SHELL = 1.3
"""An angle's arms are at most so many times the shortest of their kind. A judgement, below the √2 of close packing."""


def add_restraints(section: CrystalSection, scope: Scope, atoms: Atoms, lattice: CrystalLattice) -> None:
    if not section.restraints:
        return
    positions = atoms.positions(scope.registry.start()).value
    contacts = Contacts.within(_REACH, atoms.structure.group, positions, atoms.structure.axes)
    for index, restraint in enumerate(section.restraints):
        restraint_scope = scope.child("restraints", index)
        if (restraint.distance is None) == (restraint.angle is None):
            raise restraint_scope.error("a restraint needs either `distance` or `angle`")
        build = _angle_deviations if restraint.distance is None else _distance_deviations
        deviations = build(restraint, restraint_scope, contacts, atoms, lattice)
        scope.registry.restraints.append(_distinct(deviations, scope.registry.start(free=True)))


def _distinct(deviations: Quantity, start: Values) -> Quantity:
    """Bonds that symmetry makes equal count once, so that an esd means the same however a restraint is written."""
    at_start = deviations(start)
    signatures = np.round(np.vstack([at_start.value, at_start.grad]), 5) + 0.0  # adding turns −0 into 0
    _, distinct = np.unique(signatures, axis=1, return_index=True)
    return lambda values: deviations(values)[distinct]


def _sites_named(name: str, atoms: Atoms, scope: Scope) -> list[int]:
    """By label, or else by element."""
    sites = atoms.structure.sites
    matches = [index for index, site in enumerate(sites) if site.label == name]
    if not matches:
        matches = [index for index, site in enumerate(sites) if site.species.symbol == name]
    if not matches:
        raise scope.error(f"no atom has the label or element {name!r}")
    return matches


def _distance_deviations(
    restraint: Restraint, scope: Scope, contacts: Contacts, atoms: Atoms, lattice: CrystalLattice
) -> Quantity:
    assert restraint.distance is not None
    centres, others = (_sites_named(name, atoms, scope) for name in restraint.distance)
    is_near = np.abs(contacts.length / restraint.value - 1) < _DISTANCE_RANGE
    matches = np.flatnonzero(np.isin(contacts.centre, centres) & np.isin(contacts.other, others) & is_near)
    if not len(matches):
        names = "–".join(restraint.distance)
        raise scope.error(f"no {names} distance starts within {100 * _DISTANCE_RANGE:g} % of {restraint.value:g} Å")
    bonds = contacts[matches]

    def deviations(values: Values) -> Dual:
        distances = lengths(bonds.vectors(atoms.positions(values)), lattice.metric(values))
        return (distances - restraint.value) / restraint.esd

    return deviations


def _angle_deviations(
    restraint: Restraint, scope: Scope, contacts: Contacts, atoms: Atoms, lattice: CrystalLattice
) -> Quantity:
    assert restraint.angle is not None
    first_name, apex_name, second_name = restraint.angle
    first_ends = _sites_named(first_name, atoms, scope)
    second_ends = _sites_named(second_name, atoms, scope)
    pairs = _arm_pairs(contacts, _sites_named(apex_name, atoms, scope), first_ends, second_ends)

    def deviations_of(arm_pairs: np.ndarray) -> Quantity:
        first_arms = contacts[arm_pairs[:, 0]]
        second_arms = contacts[arm_pairs[:, 1]]

        def deviations(values: Values) -> Dual:
            positions = atoms.positions(values)
            degrees = angles(first_arms.vectors(positions), second_arms.vectors(positions), lattice.metric(values))
            return (degrees - restraint.value) / restraint.esd

        return deviations

    degrees_off = np.abs(deviations_of(pairs)(scope.registry.start()).value) * restraint.esd
    matches = pairs[degrees_off < _ANGLE_RANGE]
    if not len(matches):
        names = "–".join(restraint.angle)
        raise scope.error(f"no {names} angle starts within {_ANGLE_RANGE:g}° of {restraint.value:g}°")
    return deviations_of(matches)


def _arm_pairs(contacts: Contacts, apexes: list[int], first_ends: list[int], second_ends: list[int]) -> np.ndarray:
    """(angles, 2): indices of two contacts from one apex, each in the first shell of its kind."""
    pairs = set()
    for apex in apexes:
        first_arms = _first_shell(contacts, apex, first_ends)
        second_arms = _first_shell(contacts, apex, second_ends)
        for first, second in itertools.product(first_arms, second_arms):
            if first != second:
                pairs.add((min(first, second), max(first, second)))
    return np.array(sorted(pairs), dtype=int).reshape(-1, 2)


def _first_shell(contacts: Contacts, centre: int, ends: list[int]) -> np.ndarray:
    arms = np.flatnonzero((contacts.centre == centre) & np.isin(contacts.other, ends))
    arm_lengths = contacts.length[arms]
    return arms[arm_lengths <= _FIRST_SHELL * arm_lengths.min(initial=np.inf)]
