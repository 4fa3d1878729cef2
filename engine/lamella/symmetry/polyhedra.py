"""The coordination polyhedra of a parent, and the displacements that keep them rigid."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from lamella.errors import InputError
from lamella.symmetry.supercell import Supercell

ANIONS = ("O", "F", "Cl", "Br", "I", "N", "S", "Se", "Te")
_REACH, _SHELL = 3.6, 1.25
"""A centre's ligands are within the first, in Å, and within the second times the nearest."""


@dataclass(frozen=True, eq=False)
class Polyhedra:
    """`body`, `ligand` and `arms` have an entry for each bond."""

    cell: Supercell
    pivots: np.ndarray
    """The central atoms."""
    body: np.ndarray
    """Indices into `pivots`."""
    ligand: np.ndarray
    arms: np.ndarray
    """From pivot to ligand, Cartesian."""

    @cached_property
    def carried(self) -> scipy.sparse.csr_array:
        """(atoms, bonds): a passenger of several polyhedra moves by the mean of what they ask."""
        shares = 1 / np.bincount(self.ligand)[self.ligand]
        return scipy.sparse.csr_array(
            (shares, (self.ligand, np.arange(len(shares)))), shape=(len(self.cell), len(shares))
        )

    def _moved(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self.carried @ ends.reshape(len(ends), -1)).reshape(3 * len(self.cell), -1)

    def translated(self, patterns: np.ndarray) -> np.ndarray:
        """(3·atoms, n) displacements, with the passengers following their pivots."""
        return patterns + self._moved(patterns.reshape(len(self.cell), 3, -1)[self.pivots[self.body]])

    def turned(self, patterns: np.ndarray) -> np.ndarray:
        """The displacements, to first order, from (3·atoms, n) rotation vectors on the pivots in radians."""
        turns = patterns.reshape(len(self.cell), 3, -1)[self.pivots[self.body]]
        return self._moved(np.cross(turns, self.arms[:, :, None], axis=1))

    def swollen(self, site: int) -> np.ndarray:
        """(3·atoms, 1): those from a unit stretch of the bonds of one site."""
        return self._moved(self.arms * (self.cell.sites[self.pivots[self.body]] == site)[:, None])


def polyhedra_of(cell: Supercell, centres: Sequence[str]) -> Polyhedra:
    """`centres` are labels or elements, and by default all but the anions."""
    sites = cell.parent.sites
    for name in centres:
        if not any(name in (site.label, site.species.element) for site in sites):
            raise InputError(f"no atom has the label or element {name!r}")
    anion = np.array([site.species.element in ANIONS for site in sites])
    central = (
        np.array([bool({site.label, site.species.element} & set(centres)) for site in sites]) if centres else ~anion
    )
    pivots, others = np.flatnonzero(central[cell.sites]), np.flatnonzero((anion & ~central)[cell.sites])
    places = np.round(cell.fractions[pivots], 4) % 1
    if len(np.unique(places, axis=0)) < len(pivots):
        raise InputError("two of the central atoms share a site; name only one of them")
    if not len(pivots) or not len(others):
        raise InputError(f"polyhedra need central atoms, and ligands of {', '.join(ANIONS)}")
    spans = np.ceil(_REACH * np.linalg.norm(np.linalg.inv(cell.axes), axis=1)).astype(int)
    shifts = np.array(list(itertools.product(*(range(-span, span + 1) for span in spans))))
    around, middles = (
        (cell.fractions[others] + shifts[:, None]).reshape(-1, 3) @ cell.axes.T,
        cell.fractions[pivots] @ cell.axes.T,
    )
    pairs = scipy.spatial.KDTree(middles).sparse_distance_matrix(
        scipy.spatial.KDTree(around), _REACH, output_type="ndarray"
    )
    nearest = np.full(len(pivots), np.inf)
    np.minimum.at(nearest, pairs["i"], pairs["v"])
    pairs = np.sort(pairs[pairs["v"] <= _SHELL * nearest[pairs["i"]]], order=["i", "j"])
    for body in np.flatnonzero(np.bincount(pairs["i"], minlength=len(pivots)) < 3):
        raise InputError(
            f"{sites[cell.sites[pivots[body]]].label} has fewer than three ligands, so it is no polyhedron"
        )
    return Polyhedra(
        cell, pivots, pairs["i"], others[pairs["j"] % len(others)], around[pairs["j"]] - middles[pairs["i"]]
    )
