"""The items and outcomes of a magnetic search, as a server stores them."""

from collections.abc import Mapping, Sequence

from lamella.analyses.magnetic_search.summary import IrrepRanking, IrrepsGlimpse, MagneticGroupFit, PropagationVector
from lamella.numerics.records import record
from lamella.results.outcome import FitOutcome


@record
class MomentKeys:
    """One moment of a model, in µB along the crystal axes. A component of zero is left out."""

    site: str
    at: Sequence[float]
    x: float | None = None
    y: float | None = None
    z: float | None = None


@record
class MagneticKeys:
    """The `magnetic` section of a model."""

    basis: str
    operators: Sequence[str]
    moments: Mapping[str, MomentKeys]


@record
class NuclearItem:
    """The fit with no moments."""


@record
class RankingItem:
    k: PropagationVector
    text: str
    """The refined nuclear model."""


@record
class MagneticItem:
    """The full refinement of one candidate."""

    magnetic: MagneticKeys
    text: str
    """The refined nuclear model."""


@record
class NuclearFit(FitOutcome):
    k: Sequence[PropagationVector]
    """Those to try."""


@record
class MagneticCandidate(MagneticGroupFit):
    chi_squared: float
    order: int
    """The number of its group's operators."""
    obliquity: float
    """The share of the squared moments that is not along each one's main axis, to a tenth."""
    section: MagneticKeys


@record
class RankingOutcome(IrrepRanking):
    nuclear: float
    """χ² with no moments."""
    nuclear_rwp: float
    noise: float
    """What one needless parameter takes from χ²."""
    points: int
    candidates: Sequence[MagneticCandidate]
    glimpse: IrrepsGlimpse


MagneticSearchItem = NuclearItem | RankingItem | MagneticItem
MagneticSearchOutcome = NuclearFit | RankingOutcome | FitOutcome
