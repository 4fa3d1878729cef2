"""What a result says of bonds and of a space group's setting."""

from collections.abc import Mapping, Sequence

from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record


@record
class BondGeometry(Estimate):
    """A distance in Å between two atoms, or an angle in degrees at the middle one of three."""

    atoms: Sequence[str]
    count: int
    """How many are equal by symmetry."""


@record
class ValenceSum(Estimate):
    """The bond valence sum of a site."""

    valence: int | None
    """The cation's valence for which the sum was taken; None for an anion."""


@record
class Bonding:
    """A structure with very many sites has none of these."""

    distances: Sequence[BondGeometry] | None = None
    angles: Sequence[BondGeometry] | None = None
    bond_valence_sums: Mapping[str, ValenceSum] | None = None
    """By site."""


@record
class GroupDescription:
    """A subgroup in its standard setting."""

    number: int
    space_group: str
    basis: str
    """Its axes in those of the parent, such as "a-b,a+b,2c"."""
    origin: str
    """In the parent's fractions."""
