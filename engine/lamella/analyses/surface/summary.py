"""What a surface adds to result.json, and what it shows while it runs."""

from collections.abc import Mapping, Sequence

from lamella.numerics.records import record


@record
class ConfidenceRegion:
    """Where χ² exceeds its minimum by less than GOF² times the quantile."""

    level: float
    quantile: float
    """Of the χ² distribution at that level, with one degree of freedom for each axis."""
    rwp: float
    """At the region's edge."""
    covariance: Sequence[Sequence[float]] | None
    """Of the axes at the minimum. None if one of them has no esd."""


@record
class DescentPath:
    """One search for the minimum, from a random start."""

    path: Sequence[Sequence[float]]
    """The start, and each point that was better than the one before."""
    rwp: float
    """At its end."""
    reached_best: bool


@record
class RwpSurface:
    """Rwp in per cent over a grid of parameters."""

    axes: Mapping[str, Sequence[float]]
    """The values that each parameter takes."""
    limits: Mapping[str, Sequence[float]]
    """The lower and upper bound that the model sets on each, or ±1e300 for none."""
    rwp: Sequence[float | None]
    """At each point, with the last axis running fastest. None where there is no fit."""
    lowest: int | None
    """The index of the lowest point."""
    confidence: ConfidenceRegion
    optimiser: str
    descents: Sequence[DescentPath]


@record
class SurfacePart:
    best: Mapping[str, float]
    """The value of each axis at the minimum."""
    surface: RwpSurface


@record
class AxesGlimpse:
    axes: Sequence[tuple[str, Sequence[float]]]
    """Each parameter's name and values."""


@record
class GridPointGlimpse:
    point: int
    """Its index in the grid."""
    rwp: float


@record
class DescentGlimpse:
    path: Sequence[Sequence[float]]
