"""The keys of a refinement."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.analyses.fitting_schema import FittingSection


class RefineSection(FittingSection):
    """A Rietveld refinement of the model against its patterns."""

    kind: Literal["refine"] = "refine"
    restarts: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 0
    """Further refinements from random values of the marked parameters. The best is kept."""
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] = 1
