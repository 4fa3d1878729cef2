"""The keys that every kind of phase has."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from lamella.parameters.numbers import Name, Number, Section


def _auto_is_empty(value: object) -> object:
    return {} if value == "auto" or value is True else value


Terms = Annotated[
    dict[Name, Number], BeforeValidator(_auto_is_empty, json_schema_input_type=dict[Name, Number] | Literal["auto"])
]
"""Coefficients by name, or `auto` to start with none given."""


class FaultingSection(Section):
    """Broadening by rare faults in a metal. For frequent ones use a stack phase."""

    lattice: Literal["fcc", "bcc", "hcp"]
    deformation: Number | None = None
    """The probability α of a deformation fault."""
    twin: Number | None = None
    """The probability β of a twin or growth fault."""


class BroadeningSection(Section):
    """Peak broadening by the sample, added to the instrument's."""

    size: Number | None = None
    """Volume-weighted column length in Å, with a Lorentzian profile of integral breadth 1/size in d*."""
    size_gauss: Number | None = None
    """The same with a Gaussian profile."""
    strain: Number | None = None
    """Lorentzian full width at half maximum of Δd/d."""
    strain_gauss: Number | None = None
    """Gaussian full width at half maximum of Δd/d."""
    size_harmonics: Terms | None = None
    """Popa's size model: the sizes are multiplied by 1 + Σ c·K(direction)."""
    strain_harmonics: Terms | None = None
    """Popa's strain model: the squared strains are multiplied by 1 + Σ c·K(direction), to degree 4."""
    stephens: Terms | None = None
    """Stephens's strain model: s400 and so on in 10⁻¹² Å⁻⁴, and the Lorentzian share `mixing`."""
    faulting: FaultingSection | None = None


class TextureSection(Section):
    """Preferred orientation about the sample's axis."""

    march: Number | None = None
    """The March-Dollase ratio: below 1 for plates lying flat."""
    axis: tuple[int, int, int] | None = None
    """The Miller indices of the plates' face. A stack's is always its layers."""
    harmonics: Terms | None = None
    """Coefficients of spherical harmonics."""
    degree: Annotated[int, Field(ge=2, le=16, strict=True)] = 8
    """The highest degree of the harmonics."""


class CorrelatedSection(Section):
    delta1: Number | None = None
    """Correlated motion in Å: the variance of a distance r falls by the share delta1/r."""
    delta2: Number | None = None
    """The same in Å², by delta2/r²."""


class PhaseSection(Section):
    broadening: BroadeningSection = BroadeningSection()
    texture: TextureSection | None = None
