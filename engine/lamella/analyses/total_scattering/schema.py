"""The keys of a calculation of total scattering."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from lamella.analyses.fitting_schema import FittingSection
from lamella.parameters.numbers import Constant


class TotalScatteringSection(FittingSection):
    """I(Q), S(Q), F(Q) and G(r) of the phases, which are first fitted to the measured patterns if there are any."""

    kind: Literal["total-scattering"]
    fit: StrictBool = True
    """Whether to fit the measured patterns. Otherwise the curves are those of the model as it stands."""
    radiation: Literal["xray", "neutron", "electron"] = "xray"
    """Left out, it is that of the first pattern that is fitted."""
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
