"""What a series adds to result.json. The shared keys describe its first fit."""

from collections.abc import Mapping, Sequence
from typing import Literal

from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record

PositionSource = Literal["model", "header", "name", "number"]


@record
class SeriesFit:
    pattern: str
    """Its name in `patterns`."""
    at: float
    """The temperature, time or whatever else varies."""
    rwp: float
    rp: float
    gof: float
    converged: bool
    warnings: Sequence[str]
    parameters: Mapping[str, Estimate]
    """With the derived quantities, weights, sizes and strains."""
    at_from: PositionSource | None = None
    """Whether `at` is from the model, the file's header or its name, or is the step's number."""


@record
class PowerLaw:
    """The moment as saturation·(1 − T/critical_temperature)^exponent."""

    saturation: Estimate
    critical_temperature: Estimate
    exponent: Estimate
    gof: float
    steps: int


@record
class SeriesFits:
    variable: str
    steps: Sequence[SeriesFit]
    power_laws: Mapping[str, PowerLaw] | None = None
    """For each moment that clearly falls."""


@record
class SeriesPart:
    series: SeriesFits
