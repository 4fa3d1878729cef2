"""The keys of a series."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.analyses.fitting_schema import FittingSection
from lamella.parameters.numbers import Constant, Name, Section


class SeriesStep(Section):
    """One pattern of a series."""

    file: Annotated[str, Field(min_length=1, max_length=4096)]
    bank: Name | None = None
    at: Constant | None = None
    """The temperature, time or whatever else varies; by default the file's temperature, or the step's number."""


class SeriesSection(FittingSection):
    """One model fitted to many patterns."""

    kind: Literal["series"]
    patterns: Annotated[list[SeriesStep], Field(min_length=1, max_length=5000)]
    variable: Name = "step"
    """What varies, with its unit, as a label for plots."""
    temperatures: Literal["auto", "headers", "names", "none"] = "auto"
    """Where a step with no value takes its temperature: from the file's header, or from a name such as 300K.xy."""
    chained: StrictBool = True
    """Each fit starts from the last one's result. Otherwise all start from the model, and can run side by side."""
