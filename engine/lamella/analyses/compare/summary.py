"""What a comparison adds to result.json. The shared keys describe the model with the lowest BIC."""

from collections.abc import Mapping, Sequence

from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record
from lamella.results.outcome import FitGlimpse
from lamella.results.verdict import NestedTest, Verdict


@record
class ComparedModel:
    name: str
    file: str | None
    fix: Mapping[str, float | str]
    rwp: float
    gof: float
    converged: bool
    warnings: Sequence[str]
    chi_squared: float
    parameters: int
    bic: float
    delta_bic: float
    values: Mapping[str, Estimate]
    model: str
    """The file of the refined model, in the result's folder."""


@record
class ExcessMisfit:
    """For one pattern, the running sum of each model's χ² less that of the best. It climbs where that model fails."""

    axis: str
    x: Sequence[float]
    models: Mapping[str, Sequence[float]]


@record
class ModelComparison(Verdict):
    models: Sequence[ComparedModel]
    """By rising BIC."""
    tests: Sequence[NestedTest]
    excess: Sequence[ExcessMisfit]


@record
class BestModel:
    name: str


@record
class ComparePart:
    best: BestModel
    comparison: ModelComparison


@record
class RivalGlimpse(FitGlimpse):
    name: str
