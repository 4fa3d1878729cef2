"""The bonds of a refined structure: distances, angles and bond-valence sums, with uncertainties."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lamella.crystallography.bond_valence import valence_sums
from lamella.crystallography.cell import as_matrix
from lamella.crystallography.contacts import Contacts, angles, lengths
from lamella.crystallography.description import BondGeometry, Bonding
from lamella.crystallography.held_geometry import ProbedPositions
from lamella.crystallography.structure import Structure
from lamella.numerics.dual import Dual
from lamella.numerics.estimate import Estimator
from lamella.numerics.records import fields_of

MOST_SITES = 500
"""A larger structure gets no table of bonds. A judgement: it bounds the time spent and the size of a result."""
_LONGEST_CONTACT = 3.6
"""In Å. A judgement: more would add to the valence sums of the largest cations, at a cost that grows as its cube."""
_FIRST_SHELL = 1.3
"""A bond is at most this many times the shortest distance from its site. A judgement: more would admit second
neighbours, and less would drop the long bonds of a distorted polyhedron."""
_MOST_BONDS_FOR_ANGLES = 8
"""A site with more bonds gets no angles. A judgement: eight bonds already make 28 angles, and twelve make 66."""


def describe_bonding(structure: Structure, probed: ProbedPositions, occupancies: np.ndarray, metric: Dual) -> Bonding:
    """`metric` is that of the refined cell."""
    if len(structure.sites) > MOST_SITES:
        return Bonding()
    positions = probed.positions
    estimator = probed.estimate
    axes = np.linalg.cholesky(as_matrix(metric.value)).T
    contacts = Contacts.within(_LONGEST_CONTACT, structure.group, positions.value, axes)
    vectors = contacts.vectors(positions)
    distances = lengths(vectors, metric)
    bonds = _first_shells(structure, contacts)
    first_arms, second_arms = _bond_pairs(contacts, bonds, len(structure.sites))

    centres = [structure.sites[site].label for site in contacts.centre]
    ends = [structure.sites[site].label for site in contacts.other]
    bond_labels = [(centres[bond], ends[bond]) for bond in bonds]
    angle_labels = [
        (ends[first], centres[first], ends[second]) for first, second in zip(first_arms, second_arms, strict=True)
    ]
    return Bonding(
        distances=_grouped(bond_labels, distances[bonds], estimator),
        angles=_grouped(angle_labels, angles(vectors[first_arms], vectors[second_arms], metric), estimator),
        bond_valence_sums=valence_sums(structure, contacts, distances, occupancies, estimator),
    )


def _first_shells(structure: Structure, contacts: Contacts) -> np.ndarray:
    """The indices of the contacts that are bonds.

    A bond to hydrogen is too short to set the shell of another atom, and counts only if it is in the hydrogen's shell.
    """
    is_hydrogen = np.array([site.species.element in ("H", "D") for site in structure.sites])
    to_hydrogen = is_hydrogen[contacts.other]
    shortest = np.full(len(structure.sites), np.inf)
    np.minimum.at(shortest, contacts.centre[~to_hydrogen], contacts.length[~to_hydrogen])
    deciding_site = np.where(to_hydrogen, contacts.other, contacts.centre)
    return np.flatnonzero(contacts.length <= _FIRST_SHELL * shortest[deciding_site])


def _bond_pairs(contacts: Contacts, bonds: np.ndarray, site_count: int) -> np.ndarray:
    """(2, angles): the indices of two contacts that are bonds of one site."""
    pairs: list[tuple[int, int]] = []
    for site in range(site_count):
        shell = bonds[contacts.centre[bonds] == site]
        if len(shell) <= _MOST_BONDS_FOR_ANGLES:
            pairs.extend(itertools.combinations(shell, 2))
    return np.array(pairs, dtype=int).reshape(-1, 2).T


def _grouped(labels: Sequence[tuple[str, ...]], values: Dual, estimator: Estimator) -> list[BondGeometry]:
    """Equal bonds or angles once, with their count."""
    # A value that symmetry fixes has only rounding errors for derivatives, and must get no esd from them.
    values = Dual(values.value, values.columns, np.where(np.abs(values.grad) > 1e-9, values.grad, 0))
    keys = [(atoms, round(float(value), 5)) for atoms, value in zip(labels, values.value, strict=True)]
    counts = Counter(keys)
    groups = {}
    for index, key in enumerate(keys):
        if key not in groups:
            estimate = estimator(values[index])
            groups[key] = BondGeometry(**fields_of(estimate), atoms=list(labels[index]), count=counts[key])
    return list(groups.values())
