"""The keys of a surface."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StrictBool

from lamella.parameters.numbers import Constant, Name, Section

MOST_POINTS = 4096
"""A judgement: each point is a refinement. It allows 64 values on each of two axes, or 4 on each of six."""
Span = tuple[Constant, Constant, Annotated[int, Field(strict=True)]]
"""Start, stop and number of points."""


def _checked_axes(axes: dict[str, Span]) -> dict[str, Span]:
    for name, (start, stop, points) in axes.items():
        if points < 2 or start >= stop:
            raise ValueError(f"the axis {name} must run from a lower to a higher value, with at least 2 points")
    count = math.prod(points for _, _, points in axes.values())
    if count > MOST_POINTS:
        raise ValueError(f"the grid has {count:,} points, and may have {MOST_POINTS:,}")
    return axes


class SurfaceSection(Section):
    """Rwp over a grid of parameters, with the rest refined at each point."""

    kind: Literal["surface"]
    axes: Annotated[dict[Name, Span], Field(min_length=1, max_length=6), AfterValidator(_checked_axes)]
    """For each parameter, its first value, its last value and the number of points."""
    optimiser: Literal["none", "downhill", "least-squares"] = "none"
    """Also seeks the minimum from random starts, and draws the paths on the surface."""
    starts: Annotated[int, Field(ge=1, le=200, strict=True)] = 10
    """The number of random starts of the optimiser."""
    steps: Annotated[int, Field(ge=1, le=2000, strict=True)] = 100
    """The number of trials in a downhill walk."""
    stride: Annotated[Constant, Field(gt=0, le=1)] = 0.1
    """The first step of a downhill walk, as a fraction of the axis. Later steps shrink evenly to nothing."""
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] = 1
    """Of the random starts and steps."""
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage, or at one point."""
