"""What a result says of a phase. Lengths are in Å, angles in degrees, B and U in Å²."""

from collections.abc import Mapping, Sequence

from lamella.crystallography.description import Bonding
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record
from lamella.phases.crystal.magnetism.description import MagneticDescription
from lamella.phases.distorted.description import ModesDescription
from lamella.phases.particle.description import ParticleDescription
from lamella.phases.stack.description import FaultStatistics, GeneratedStacks


@record
class AtomDescription:
    """A site. It has all of u11 to u12 if it is anisotropic, and else none."""

    type: str
    multiplicity: int
    x: Estimate
    y: Estimate
    z: Estimate
    occupancy: Estimate
    b: Estimate
    u11: Estimate | None = None
    u22: Estimate | None = None
    u33: Estimate | None = None
    u23: Estimate | None = None
    u13: Estimate | None = None
    u12: Estimate | None = None


@record
class Microstructure:
    """The means are given only where the instrument's own width is known."""

    volume_weighted_size: Estimate | None = None
    area_weighted_size: Estimate | None = None
    strain_breadth: Estimate | None = None
    axes: Sequence[Sequence[float]] | None = None
    """a, b and c in the Cartesian frame of the surfaces."""
    surfaces: Mapping[str, Sequence[Sequence[float]]] | None = None
    """`size` and `strain` by direction: rows from pole to pole, columns around."""


@record
class CrystalDescription:
    """A Pawley phase has no atoms, and a stack has only a cell: a, b and gamma."""

    space_group: str | None = None
    operators: Sequence[str] | None = None
    cell: Mapping[str, Estimate] | None = None
    """a, b, c, alpha, beta, gamma and volume."""
    atoms: Mapping[str, AtomDescription] | None = None
    stated_formula: str | None = None
    """The CIF's own, such as CaMg(CO3)2, if the refined atoms agree with it."""


@record
class PhaseDescription(Bonding, CrystalDescription):
    """Each kind of phase has the keys that apply to it."""

    magnetic: MagneticDescription | None = None
    modes: ModesDescription | None = None
    mean_height: Estimate | None = None
    """Of a stack's layers."""
    faults: FaultStatistics | None = None
    generated: GeneratedStacks | None = None
    layer_fractions: Mapping[str, Estimate] | None = None
    particle: ParticleDescription | None = None
