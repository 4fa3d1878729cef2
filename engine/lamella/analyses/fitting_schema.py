"""The keys that the analyses which refine have in common."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.parameters.numbers import Section


class FittingSection(Section):
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    plan: Literal["expert", "basic"] = "expert"
    """The expert plan also frees B, coordinates, texture and anisotropic broadening where the data call for them."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage."""
