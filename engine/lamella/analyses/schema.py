"""The keys of each kind of analysis."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.model.numbers import Section


class RefineSection(Section):
    kind: Literal["refine"] = "refine"
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage."""


AnalysisSection = RefineSection
