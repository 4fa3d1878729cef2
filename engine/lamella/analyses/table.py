"""The keys of each kind of analysis."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from lamella.analyses.compare.schema import CompareSection
from lamella.analyses.identify.schema import IdentifySection
from lamella.analyses.magnetic_search.schema import MagneticSearchSection
from lamella.analyses.mode_search.schema import ModeSearchSection
from lamella.analyses.modes.schema import ModesSection
from lamella.analyses.refine.schema import RefineSection
from lamella.analyses.repeats.schema import RepeatsSection
from lamella.analyses.rigid_units.schema import RigidUnitsSection
from lamella.analyses.section.schema import ReciprocalSection
from lamella.analyses.series.schema import SeriesSection
from lamella.analyses.simulate.schema import SimulateSection
from lamella.analyses.subgroup_search.schema import SubgroupSearchSection
from lamella.analyses.surface.schema import SurfaceSection
from lamella.analyses.total_scattering.schema import TotalScatteringSection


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
