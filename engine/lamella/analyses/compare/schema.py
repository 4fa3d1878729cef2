"""The keys of the analyses that weigh and picture fault models."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.parameters.numbers import Constant, Name, Number, Section

Index = Annotated[int, Field(ge=-100, le=100, strict=True)]


class RivalSection(Section):
    """One of the models of a comparison."""

    fix: Annotated[dict[Name, Number], Field(max_length=1000)] = Field(default_factory=dict)
    """Named parameters to hold, each at a number or at an expression in the others."""
    file: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    """Another model to start from, in place of this one. It is fitted to this one's data."""
    within: Name | None = None
    """A model of which this one is a special case, where `fix` does not show it."""


class CompareSection(Section):
    """Several models fitted to the same data, and ranked by Rwp, Hamilton's test and BIC."""

    kind: Literal["compare"]
    models: Annotated[dict[Name, RivalSection], Field(min_length=2, max_length=50)]
    """The models by name, such as {"faulted": {}, "ideal": {"fix": {"pa": 0}}, "other": {"file": "other.yaml"}}."""
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage."""


class ReciprocalSection(Section):
    """The intensity of a stack along its rods and in a plane of reciprocal space, with nothing refined."""

    kind: Literal["section"]
    phase: Name | None = None
    """The stack; by default the first."""
    plane: Annotated[str, Field(max_length=12)] = "h0l"
    """The section, such as h0l, 0kl, hhl, h-hl or h1l."""
    reach: Annotated[int, Field(ge=1, le=30, strict=True)] = 3
    """The section's running index goes from −reach to reach."""
    rods: Annotated[list[tuple[Index, Index]], Field(max_length=12)] = Field(default_factory=list)
    """The [h, k] of each rod to plot, such as [[1, 0], [1, 1]]; by default three of the section's."""
    l_range: tuple[Constant, Constant] = (-3.0, 3.0)
    """The first and last l."""
    points: Annotated[int, Field(ge=2, le=20_001, strict=True)] = 1201
    """How many values of l. Each holds the mean intensity over its step."""
    repeat: Annotated[Constant, Field(ge=0.1, le=10_000)] | None = None
    """The c in Å to which l refers; by default the mean layer height."""
