"""What a result says of a magnetic structure. Moments are in µB."""

from collections.abc import Mapping, Sequence

from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record


@record
class MomentDescription:
    """The size of an atom's moment, and its components."""

    site: str
    moment: Estimate
    x: Estimate
    y: Estimate
    z: Estimate


@record
class MagneticAtom:
    label: str
    type: str
    position: Sequence[float]
    occupancy: float
    b: float
    moment: Sequence[float] | None


@record
class MagneticCell:
    """All atoms and moments in the magnetic cell and its own axes, as an mCIF has them."""

    cell: Sequence[float]
    operators: Sequence[str]
    atoms: Sequence[MagneticAtom]


@record
class MagneticDescription:
    bns: str | None
    """The group's number after Belov, Neronova and Smirnova."""
    moments: Mapping[str, MomentDescription]
    structure: MagneticCell
