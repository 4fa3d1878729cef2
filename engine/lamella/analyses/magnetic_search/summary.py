"""What a magnetic search adds to result.json, and what it shows while it runs."""

from collections.abc import Mapping, Sequence

from lamella.numerics.records import record

PropagationVector = Sequence[int | float]
"""k in the reciprocal of the parent's cell. Whole numbers are read back as they were written."""


@record
class IrrepFit:
    """The fit with every mode of some irreps free."""

    irreps: Sequence[str]
    modes: int
    rwp: float


@record
class IrrepRanking:
    """The irreps of one propagation vector."""

    k: PropagationVector
    irreps: Sequence[IrrepFit]
    """Each alone, the best first."""
    path: Sequence[IrrepFit]
    """Growing sets, each the best of its size that was found."""


@record
class MagneticGroupFit:
    """The fit of the magnetic group that one order-parameter direction of some irreps leads to."""

    k: PropagationVector
    irreps: Sequence[str]
    direction: str
    """Such as (a,a,0), with a bracket for each irrep."""
    bns: str | None
    """The group's Belov-Neronova-Smirnova number."""
    modes: int
    rwp: float


@record
class MagneticSearchSummary:
    """The models that were tried. Rwp is in per cent."""

    nuclear_rwp: float
    """With no moments."""
    rankings: Sequence[IrrepRanking]
    candidates: Sequence[MagneticGroupFit]
    """The best first."""
    indistinguishable: Sequence[str]
    """The models that fit as well as the one chosen."""


@record
class BestMagneticOrder:
    """The model that was chosen. If none is `ordered`, the other keys are empty."""

    ordered: bool
    bns: str | None
    k: PropagationVector | None
    irreps: Sequence[str]
    direction: str | None
    moments: Mapping[str, float]
    """In µB, by atom."""


@record
class MagneticSearchPart:
    best: BestMagneticOrder
    magnetic_search: MagneticSearchSummary


@record
class IrrepsGlimpse:
    k: PropagationVector
    nuclear_rwp: float
    irreps: Sequence[IrrepFit]
