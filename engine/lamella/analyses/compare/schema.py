"""The keys of a comparison of models."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.parameters.numbers import Name, Number, Section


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
    """The models by name. Each is this model or another, perhaps with some named parameters held."""
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    plan: Literal["expert", "basic"] = "basic"
    """The expert plan may add what a model lacks, such as texture, which can hide the difference between them."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage."""
