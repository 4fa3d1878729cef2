"""A crystal structure as plain data, and the symmetry of its sites."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lamella.crystallography.cell import axes_of
from lamella.crystallography.scattering import Species
from lamella.crystallography.symmetry import SpaceGroup

B_PER_U = 8 * np.pi**2
"""By the definition B = 8π²U."""
DEFAULT_B = 0.8
"""In Å², for an atom that is given none. A judgement: U is then about 0.01 Å², as is usual at room temperature."""
MAX_SITES = 20_000
"""A judgement: it bounds the time and memory that one file can ask for."""
GRAMS_PER_CM3_PER_DALTON_PER_A3 = 1.66053907
"""A dalton is 1.66053907·10⁻²⁴ g, and 1 Å³ is 10⁻²⁴ cm³."""
_SAME_IF_WHOLE = 0.5
"""Images this close, in Å, are one atom. A judgement: whole atoms are never so close, however they were rounded."""
_SAME_IF_SPLIT = 0.03
"""The same for the halves of a split site, which may truly be close. A judgement: it allows only for rounding."""
_FULLEST_SPLIT_SITE = 0.55
"""The occupancy up to which an atom may be half of a split site: a half, and by judgement some error of refinement."""
_MOST_AVERAGINGS = 30
"""A guard against a loop with no end. One is enough where the operators that keep a site form a group."""


def least_distance(first: float, second: float) -> float:
    """In Å, for two occupancies: closer atoms share a site or a split one, and are never there together."""
    both_partial = max(first, second) < 0.999
    return 0.9 if both_partial else 0.4


@dataclass(frozen=True)
class Site:
    label: str
    species: Species
    position: tuple[float, ...]
    """Fractional."""
    occupancy: float = 1.0
    b: float = DEFAULT_B
    """In Å²; the equivalent value where `u` is given."""
    u: tuple[float, ...] | None = None
    """U11, U22, U33, U23, U13, U12 in Å², as in a CIF."""
    moment: tuple[float, ...] | None = None
    """In µB along the crystal axes."""
    b_is_guess: bool = False
    wave_moments: tuple[tuple[float, ...], ...] = ()
    """For each of the structure's waves: in µB along the crystal axes, the cosine's part and then the sine's."""


@dataclass(frozen=True)
class ListedWave:
    """A modulation of the moments, as an mCIF gives it."""

    k: tuple[float, ...]
    operators: tuple[str, ...]
    """Such as "-x1,-x2,x3,x4+1/2,+1", where x4 is this wave's own k·r."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a site stands in its space group."""

    position: np.ndarray
    """Exactly on the special position, if it is near one."""
    rotations: np.ndarray
    """Of the operators that leave it in place."""
    multiplicity: int


def place(position: np.ndarray, occupancy: float, group: SpaceGroup, axes: np.ndarray) -> Placement:
    """`position` is fractional, and `axes` are the Cartesian axes as columns."""
    tolerance = _SAME_IF_WHOLE if occupancy > _FULLEST_SPLIT_SITE else _SAME_IF_SPLIT
    # Averaging over operators that are not yet a group converges on their common fixed point.
    for _ in range(_MOST_AVERAGINGS):
        offsets = group.images(position) - position
        offsets -= np.rint(offsets)
        keeps_site = ((offsets @ axes.T) ** 2).sum(axis=1) < tolerance**2
        if np.abs(offsets[keeps_site]).max() < 1e-12:
            break
        position = position + offsets[keeps_site].mean(axis=0)
    multiplicity = len(keeps_site) // int(keeps_site.sum())
    return Placement(position, group.rotations[keeps_site], multiplicity)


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
    repeated_labels: tuple[str, ...] = ()
    """Of the atoms that the file lists for a second time, which are not among the sites."""
    waves: tuple[ListedWave, ...] = ()
    stated_formulas: tuple[str, ...] = ()
    """As its file writes them, the most telling first."""

    @cached_property
    def axes(self) -> np.ndarray:
        """The Cartesian a, b and c in Å, as columns."""
        return axes_of(self.cell)

    @cached_property
    def placements(self) -> list[Placement]:
        return [place(np.array(site.position), site.occupancy, self.group, self.axes) for site in self.sites]

    def orbit(self, site: int) -> np.ndarray:
        """The fractions of a site's atoms in one cell."""
        images = self.group.images(self.placements[site].position) % 1
        offsets = images[:, None] - images
        coincide = np.abs(offsets - np.rint(offsets)).max(axis=2) < 1e-6
        repeats_earlier = np.tril(coincide, -1).any(axis=1)
        return images[~repeats_earlier]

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
