"""The bonds of a refined structure: distances, angles and bond-valence sums, with esds."""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import cache
from importlib import resources

import gemmi
import numpy as np

from lamella.crystallography.cell import as_matrix
from lamella.crystallography.contacts import Contacts, angles, lengths
from lamella.crystallography.description import BondGeometry, Bonding, ValenceSum
from lamella.crystallography.structure import Structure
from lamella.numerics import dual
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import fields_of

MOST_SITES = 500
_REACH = 3.6
_FIRST_SHELL = 1.3
"""Times the shortest distance from a site."""
_MOST_FOR_ANGLES = 8
_SOFTNESS = 0.37
_WEAKEST = 0.02
"""A contact of less valence is no bond."""
_COVALENT_H, _SLACK = 1.15, 0.25


@cache
def _parameters() -> dict[tuple[str, str], dict[int, float]]:
    """(cation, anion) → valence → R0."""
    table: dict[tuple[str, str], dict[int, float]] = {}
    for line in (
        (resources.files("lamella.crystallography") / "bond_valence.txt").read_text(encoding="utf-8").splitlines()
    ):
        anion, _, *entries = line.split()
        for cation, _, radius in (entry.partition(":") for entry in entries if anion != "#"):
            table.setdefault((cation[:-1], anion), {}).setdefault(int(cation[-1]), float(radius))
    return table


def _grouped(keys: Sequence[tuple[str, ...]], values: Dual, entry: Estimator) -> list[BondGeometry]:
    """Equal bonds or angles once, with their count."""
    full = [(*key, round(float(value), 5)) for key, value in zip(keys, values.value, strict=True)]
    values = Dual(
        values.value, values.columns, np.where(np.abs(values.grad) > 1e-9, values.grad, 0)
    )  # symmetry fixes some
    first = {key: index for index, key in reversed(list(enumerate(full)))}
    return [
        BondGeometry(atoms=list(key[:-1]), count=count, **fields_of(entry(values[first[key]])))
        for key, count in Counter(full).items()
    ]


def describe_bonding(
    structure: Structure, positions: Dual, occupancies: np.ndarray, metric: Dual, entry: Estimator
) -> Bonding:
    if len(structure.sites) > MOST_SITES:
        return Bonding()
    labels = [site.label for site in structure.sites]
    contacts = Contacts.within(_REACH, structure.group, positions.value, np.linalg.cholesky(as_matrix(metric.value)).T)
    vectors = contacts.vectors(positions)
    distances = lengths(vectors, metric)
    shortest = np.full(len(labels), np.inf)
    # A bond to hydrogen is too short to set the shell of another atom, and counts only if the hydrogen agrees.
    hydrogen = np.array([site.species.element in ("H", "D") for site in structure.sites])[contacts.other]
    np.minimum.at(shortest, contacts.centre[~hydrogen], contacts.length[~hydrogen])
    bonds = np.flatnonzero(
        contacts.length <= _FIRST_SHELL * shortest[np.where(hydrogen, contacts.other, contacts.centre)]
    )
    shells = [bonds[contacts.centre[bonds] == site] for site in range(len(labels))]
    pairs = np.array(
        [pair for shell in shells if len(shell) <= _MOST_FOR_ANGLES for pair in itertools.combinations(shell, 2)],
        dtype=int,
    )
    first, second = pairs.reshape(-1, 2).T
    apexes = [
        (labels[contacts.other[a]], labels[contacts.centre[a]], labels[contacts.other[b]])
        for a, b in zip(first, second, strict=True)
    ]
    return Bonding(
        distances=_grouped(
            [(labels[contacts.centre[at]], labels[contacts.other[at]]) for at in bonds], distances[bonds], entry
        ),
        angles=_grouped(apexes, angles(vectors[first], vectors[second], metric), entry),
        bond_valence_sums=_valence_sums(structure, contacts, distances, occupancies, entry),
    )


def _valence_sums(
    structure: Structure, contacts: Contacts, distances: Dual, occupancies: np.ndarray, entry: Estimator
) -> dict[str, ValenceSum]:
    """A cation with no stated charge takes the tabulated valence that its own sum comes nearest to."""
    sites, table = structure.sites, _parameters()
    elements = [site.species.element for site in sites]
    # Sulfur beside oxygen, say, is a cation, and so no anion for its neighbours.
    tabulated = [
        (elements[a], elements[b]) in table and elements[a] != elements[b]
        for a, b in zip(contacts.centre, contacts.other, strict=True)
    ]
    cations = {
        int(one)
        for one in contacts.centre[np.array(tabulated, dtype=bool) & (contacts.length < 2.0)]
        if elements[one] not in ("O", "F")
    }
    protons = [int(one) for one in contacts.centre[contacts.length < _COVALENT_H] if elements[one] == "H"]
    bonded = np.array(tabulated, dtype=bool) & ~np.isin(contacts.other, [*cations, *protons])
    radii, valences = np.zeros(len(bonded)), {}
    for site in map(int, np.unique(contacts.centre[bonded])):
        own = np.flatnonzero(bonded & (contacts.centre == site))
        choices = [table[elements[site], elements[other]] for other in contacts.other[own]]
        charge = sites[site].species.charge
        possible = [one for one in choices[0] if charge in (0, one) and all(one in choice for choice in choices)]
        if not possible or (site not in cations and any(elements[site] == anion for _, anion in table)):
            continue

        def mismatch(valence: int, own: np.ndarray = own, choices: list[dict[int, float]] = choices) -> float:
            strengths = np.exp((np.array([choice[valence] for choice in choices]) - contacts.length[own]) / _SOFTNESS)
            return abs(float(strengths @ occupancies[contacts.other[own]]) - valence)

        valences[site] = min(possible, key=mismatch)
        radii[own] = [choice[valences[site]] for choice in choices]
    for index in np.flatnonzero(np.isin(contacts.other, list(valences)) & ~np.isin(contacts.centre, list(valences))):
        cation = contacts.other[index]
        radii[index] = table.get((elements[cation], elements[contacts.centre[index]]), {}).get(valences[cation], 0.0)
    strengths = dual.exp((radii - distances) / _SOFTNESS) * (
        occupancies[contacts.other] * (radii - contacts.length > _SOFTNESS * np.log(_WEAKEST)) * (radii > 0)
    )
    sums = strengths @ np.eye(len(sites))[contacts.centre]
    # A sum that lacks one of its bonds would be a wrong number, so it is left out.
    covalent, metal = (
        np.array([getattr(gemmi.Element(element), key) for element in elements]) for key in ("covalent_r", "is_metal")
    )
    touching = contacts.length < covalent[contacts.centre] + covalent[contacts.other] + _SLACK
    two_cations = np.isin(contacts.centre, list(valences)) & np.isin(contacts.other, list(valences))
    apart = (metal[contacts.centre] & (metal[contacts.other] | np.isin(contacts.other, protons))) | (
        two_cations & (contacts.length > 2)
    )
    incomplete = contacts.centre[touching & ~apart & (radii == 0)]
    return {
        site.label: ValenceSum(valence=valences.get(at), **fields_of(entry(sums[at])))
        for at, site in enumerate(sites)
        if sums.value[at] and at not in incomplete
    }
