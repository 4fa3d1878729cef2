"""What a result says of a particle."""

from collections.abc import Mapping, Sequence

from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record


@record
class ParticleDescription:
    """A particle from an .xyz has `stretch`. One that is cut from a crystal has the keys from `shape` on."""

    atoms: Estimate
    """How many it holds."""
    b_of: Mapping[str, Estimate]
    """By element, in Å²."""
    stretch: Estimate | None = None
    """The factor on all its distances."""
    shape: str | None = None
    sizes: Sequence[Estimate] | None = None
    """In Å, along each axis on which it is finite."""
    size_spread: Estimate | None = None
    cell: Mapping[str, Estimate] | None = None
