"""The keys of a section of reciprocal space."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.parameters.numbers import Constant, Name, Section

Index = Annotated[int, Field(ge=-100, le=100, strict=True)]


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
    """The h and k of each rod to plot; by default three of the section's."""
    l_range: tuple[Constant, Constant] = (-3.0, 3.0)
    """The first and last l."""
    points: Annotated[int, Field(ge=2, le=20_001, strict=True)] = 1201
    """How many values of l. Each holds the mean intensity over its step."""
    repeat: Annotated[Constant, Field(ge=0.1, le=10_000)] | None = None
    """The c in Å to which l refers; by default the mean layer height."""
