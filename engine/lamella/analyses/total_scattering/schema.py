"""The keys of a calculation of total scattering."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.parameters.numbers import Constant, Section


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
