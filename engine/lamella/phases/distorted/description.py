"""What a result says of a distorted phase's symmetry modes. Amplitudes are in Å."""

from collections.abc import Mapping, Sequence

from lamella.crystallography.description import GroupDescription
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record


@record
class IrrepAmplitude(Estimate):
    """The length of the vector of an irrep's mode amplitudes."""

    direction: str
    count: int
    """Of its modes."""
    sites: Mapping[str, Estimate]
    """The same over the modes of each site of the parent."""


@record
class ModeAmplitude(Estimate):
    irrep: str
    site: str


@record
class StrainAmplitude(Estimate):
    name: str


@record
class TrueGroup(GroupDescription):
    """The symmetry that the refined structure has within a tolerance."""

    tolerance: float
    """In Å."""


@record
class ModesDescription:
    """A phase read from ISODISTORT's files has no parent, and so lacks the keys from `parent` on."""

    total: Estimate
    irreps: Mapping[str, IrrepAmplitude]
    """In order of falling amplitude."""
    amplitudes: Mapping[str, ModeAmplitude]
    parent: str | None = None
    basis: str | None = None
    origin: str | None = None
    strains: Sequence[StrainAmplitude] | None = None
    true_group: TrueGroup | None = None
