"""The keys of a repeated fit."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.analyses.fitting_schema import FittingSection


class RepeatsSection(FittingSection):
    """A fit by the `ensemble` method, repeated with other seeds to show its scatter."""

    kind: Literal["repeats"]
    count: Annotated[int, Field(ge=2, le=5000, strict=True)] = 20
    """The number of fits. Their seeds count up from the ensemble's own."""
