"""A crystal structure as plain data, and the symmetry of its sites."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.crystallography.cell import axes_of
from lamella.crystallography.scattering import Species
from lamella.crystallography.symmetry import SpaceGroup

B_PER_U = 8 * np.pi**2
DEFAULT_B = 0.8
MAX_SITES = 20_000
GRAMS_PER_CM3_PER_DALTON_PER_A3 = 1.66053907
# Images this close, in Å, are one atom. Halves of a split site may truly be close; whole atoms never are.
_SAME_IF_PARTIAL, _SAME_IF_WHOLE = 0.03, 0.5


def least_distance(first: float, second: float) -> float:
    """In Å, for two occupancies: closer atoms share a site or a split one, and are never there together."""
    return 0.9 if max(first, second) < 0.999 else 0.4


@dataclass(frozen=True)
class Site:
    label: str
    species: Species
    position: tuple[float, ...]
    occupancy: float = 1.0
    b: float = DEFAULT_B
    """In Å²; the equivalent value where `u` is given."""
    u: tuple[float, ...] | None = None
    """U11, U22, U33, U23, U13, U12 in Å², as in a CIF."""
    moment: tuple[float, ...] | None = None
    """In µB along the crystal axes."""
    b_is_guess: bool = False


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a site stands in its space group."""

    position: np.ndarray
    """Exactly on the special position, if it is near one."""
    rotations: np.ndarray
    """Of the operators that leave it in place."""
    multiplicity: int


def place(position: np.ndarray, occupancy: float, group: SpaceGroup, axes: np.ndarray) -> Placement:
    tolerance = _SAME_IF_WHOLE if occupancy > 0.55 else _SAME_IF_PARTIAL
    for _ in range(30):  # averaging over operators that are not yet a group converges on their common fixed point
        offsets = group.images(position) - position
        offsets -= np.rint(offsets)
        near = ((offsets @ axes.T) ** 2).sum(axis=1) < tolerance**2
        if np.abs(offsets[near]).max() < 1e-12:
            break
        position = position + offsets[near].mean(axis=0)
    return Placement(position, group.rotations[near], len(near) // int(near.sum()))


@dataclass(frozen=True, eq=False)
class Structure:
    name: str
    cell: np.ndarray
    """a, b, c in Å and α, β, γ in degrees."""
    group: SpaceGroup
    sites: tuple[Site, ...]
    warnings: tuple[str, ...] = ()
    magnetic_operators: tuple[str, ...] = ()
    """Generators from an mCIF, such as "-x,y,z+1/2,-1"."""

    @cached_property
    def axes(self) -> np.ndarray:
        return axes_of(self.cell)

    @cached_property
    def placements(self) -> list[Placement]:
        return [place(np.array(site.position), site.occupancy, self.group, self.axes) for site in self.sites]

    def orbit(self, site: int) -> np.ndarray:
        """The fractions of a site's atoms in one cell."""
        images = self.group.images(self.placements[site].position) % 1
        apart = images[:, None] - images
        return images[~np.tril(np.abs(apart - np.rint(apart)).max(axis=2) < 1e-6, -1).any(axis=1)]

    @property
    def amounts(self) -> dict[Species, float]:
        """The atoms in one cell."""
        totals: defaultdict[Species, float] = defaultdict(float)
        for site, placement in zip(self.sites, self.placements, strict=True):
            totals[site.species] += site.occupancy * placement.multiplicity
        return dict(totals)

    @property
    def density(self) -> float:
        """In g/cm³."""
        mass = sum(species.mass * amount for species, amount in self.amounts.items())
        return float(mass / np.linalg.det(self.axes) * GRAMS_PER_CM3_PER_DALTON_PER_A3)
