"""What a search for rigid unit modes adds to result.json."""

from collections.abc import Mapping, Sequence

from lamella.crystallography.description import GroupDescription
from lamella.numerics.records import record


@record
class RankedUnitMode:
    irrep: str
    k: Sequence[float]
    dimension: int
    splitting: float
    """How far it pulls the shared atoms apart, as a share of their displacement."""


@record
class TiltSystem(GroupDescription):
    """A space group that the rigid modes give, alone or together."""

    directions: Mapping[str, str]
    """The order parameter's direction, by irrep."""


@record
class UnitModes:
    tolerance: float
    """The largest splitting that counts as rigid."""
    modes: Sequence[RankedUnitMode]
    subgroups: Sequence[TiltSystem]


@record
class RigidIrreps:
    irreps: Sequence[str]


@record
class RigidUnitsPart:
    best: RigidIrreps
    rigid_units: UnitModes
