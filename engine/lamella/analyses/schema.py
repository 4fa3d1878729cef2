"""The keys of each kind of analysis."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from lamella.analyses.compare.schema import CompareSection, ReciprocalSection
from lamella.analyses.identify.schema import IdentifySection
from lamella.analyses.magnetic_search.schema import MagneticSearchSection
from lamella.analyses.mode_search.schema import ModeSearchSection
from lamella.analyses.subgroup_search.schema import SubgroupSearchSection
from lamella.analyses.surface.schema import SurfaceSection
from lamella.parameters.numbers import Constant, Name, Section


class _Fitting(Section):
    automatic: StrictBool = True
    """Whether to free background, peak position, cell and peak width unasked. Scale factors are always freed."""
    iterations: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 100
    """The most least-squares steps in one stage."""


class RefineSection(_Fitting):
    """A Rietveld refinement of the model against its patterns."""

    kind: Literal["refine"] = "refine"
    restarts: Annotated[int, Field(ge=0, le=10_000, strict=True)] = 0
    """Further refinements from random values of the marked parameters. The best is kept."""
    seed: Annotated[int, Field(ge=0, lt=2**32, strict=True)] = 1


class SeriesStep(Section):
    """One pattern of a series."""

    file: Annotated[str, Field(min_length=1, max_length=4096)]
    bank: Name | None = None
    at: Constant | None = None
    """The temperature, time or whatever else varies; by default the step's number."""


class SeriesSection(_Fitting):
    """One model fitted to many patterns."""

    kind: Literal["series"]
    patterns: Annotated[list[SeriesStep], Field(min_length=1, max_length=5000)]
    variable: Name = "step"
    """What `at` means, as a label for plots."""
    chained: StrictBool = True
    """Each fit starts from the last one's result. Otherwise all start from the model, and can run side by side."""


class RepeatsSection(_Fitting):
    """A fit by the `ensemble` method, repeated with other seeds to show its scatter."""

    kind: Literal["repeats"]
    count: Annotated[int, Field(ge=2, le=5000, strict=True)] = 20
    """The number of fits. Their seeds count up from the ensemble's own."""


class SimulateSection(Section):
    """The model's first pattern, with nothing refined."""

    kind: Literal["simulate"]
    range: tuple[Constant, Constant, Constant] | None = None
    """Start, stop and step on the pattern's axis."""
    q: tuple[Constant, Constant, Constant] | None = None
    """The same in Q."""


class ModesSection(Section):
    """The symmetry modes of the distorted phases, with no pattern."""

    kind: Literal["modes"]


class RigidUnitsSection(Section):
    """The modes that keep a framework's polyhedra rigid and joined, with no pattern."""

    kind: Literal["rigid-units"]
    basis: Name = "2a,2b,2c"
    """The supercell, which sets the wave vectors."""
    rigid: list[Name] = Field(default_factory=list)
    """The labels or elements at the centres of the polyhedra; by default all but the anions."""
    tolerance: Annotated[Constant, Field(gt=0, lt=1)] = 0.01
    """A mode is rigid if it splits the shared atoms by no more than this share of their displacement."""
    phase: Name | None = None
    """The framework, if the model has several crystals."""


class TotalScatteringSection(Section):
    """I(Q), S(Q), F(Q) and G(r) of the phases, with no pattern."""

    kind: Literal["total-scattering"]
    radiation: Literal["xray", "neutron", "electron"] = "xray"
    q: tuple[Constant, Constant, Constant] = (0.01, 25, 0.01)
    """Start, stop and step in Å⁻¹. G(r) is transformed up to the stop."""
    r: tuple[Constant, Constant, Constant] = (0, 50, 0.01)
    """Start, stop and step in Å."""
    qmin: Annotated[Constant, Field(ge=0)] | None = None
    """Where that transform begins."""
    qdamp: Annotated[Constant, Field(ge=0, le=1)] | None = None
    """G(r) fades as exp(−(qdamp·r)²/2)."""
    qbroad: Annotated[Constant, Field(ge=0, le=1)] | None = None
    """The variance of its peaks grows by the share (qbroad·r)²."""


def _refine_by_default(value: Any) -> Any:
    return {"kind": "refine", **value} if isinstance(value, dict) else value


AnalysisSection = Annotated[
    RefineSection
    | RepeatsSection
    | SeriesSection
    | SimulateSection
    | ModesSection
    | TotalScatteringSection
    | RigidUnitsSection
    | CompareSection
    | ReciprocalSection
    | ModeSearchSection
    | MagneticSearchSection
    | SubgroupSearchSection
    | IdentifySection
    | SurfaceSection,
    Field(discriminator="kind"),
    BeforeValidator(_refine_by_default),
]
