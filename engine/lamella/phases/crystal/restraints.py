"""Restraints on distances and angles. Each applies to the contacts that match it in the starting structure."""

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
_DISTANCE_RANGE, _SHELL, _ANGLE_RANGE = 0.25, 1.3, 35.0


def add_restraints(section: CrystalSection, scope: Scope, atoms: Atoms, lattice: CrystalLattice) -> None:
    if section.restraints:
        start, structure = scope.registry.start(), atoms.structure
        contacts = Contacts.within(_REACH, structure.group, atoms.positions(start).value, structure.axes)
        for index, restraint in enumerate(section.restraints):
            every = _deviations(restraint, scope.child("restraints", index), contacts, atoms, lattice)
            scope.registry.restraints.append(_distinct(every, scope.registry.start(free=True)))


def _distinct(deviations: Quantity, start: Values) -> Quantity:
    """Bonds that symmetry makes equal count once, so that an esd means the same however a restraint is written."""
    found = deviations(start)
    first = np.unique(np.round(np.vstack([found.value, found.grad]), 5) + 0.0, axis=1, return_index=True)[1]
    return lambda values: deviations(values)[first]


def _deviations(
    restraint: Restraint, scope: Scope, contacts: Contacts, atoms: Atoms, lattice: CrystalLattice
) -> Quantity:
    def named(name: str, among: np.ndarray) -> np.ndarray:
        sites = atoms.structure.sites
        found = [at for at, site in enumerate(sites) if site.label == name] or [
            at for at, site in enumerate(sites) if site.species.symbol == name
        ]
        if not found:
            raise scope.error(f"no atom has the label or element {name!r}")
        return np.isin(among, found)

    if (restraint.distance is None) == (restraint.angle is None):
        raise scope.error("a restraint needs either `distance` or `angle`")
    if restraint.distance is not None:
        near = np.abs(contacts.length / restraint.value - 1) < _DISTANCE_RANGE
        bonds = contacts[
            np.flatnonzero(
                named(restraint.distance[0], contacts.centre) & named(restraint.distance[1], contacts.other) & near
            )
        ]
        if not len(bonds.length):
            raise scope.error(f"no {'–'.join(restraint.distance)} distance starts within 25 % of {restraint.value:g} Å")
        return lambda values: (
            (lengths(bonds.vectors(atoms.positions(values)), lattice.metric(values)) - restraint.value) / restraint.esd
        )
    assert restraint.angle is not None
    ends, pairs = [named(restraint.angle[at], contacts.other) for at in (0, 2)], set()
    for apex in np.unique(contacts.centre[named(restraint.angle[1], contacts.centre)]):
        arms = [np.flatnonzero(end & (contacts.centre == apex)) for end in ends]
        arms = [arm[contacts.length[arm] <= _SHELL * contacts.length[arm].min(initial=np.inf)] for arm in arms]
        pairs |= {tuple(sorted(pair)) for pair in itertools.product(*arms) if pair[0] != pair[1]}
    first, second = (contacts[one] for one in np.array(sorted(pairs), dtype=int).reshape(-1, 2).T)

    def between(first: Contacts, second: Contacts) -> Quantity:
        def deviations(values: Values) -> Dual:
            positions = atoms.positions(values)
            return (
                angles(first.vectors(positions), second.vectors(positions), lattice.metric(values)) - restraint.value
            ) / restraint.esd

        return deviations

    near = np.flatnonzero(np.abs(between(first, second)(scope.registry.start()).value) * restraint.esd < _ANGLE_RANGE)
    if not len(near):
        raise scope.error(
            f"no {'–'.join(restraint.angle)} angle starts within {_ANGLE_RANGE:g}° of {restraint.value:g}°"
        )
    return between(first[near], second[near])
