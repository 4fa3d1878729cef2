"""The keys of a magnetic structure."""

from typing import Annotated

from pydantic import Field

from lamella.parameters.numbers import Constant, Name, Number, Section

Fit = Annotated[list[Constant], Field(min_length=7, max_length=7)]


class OwnFormFactor(Section):
    """Fits A, a, B, b, C, c, D as in International Tables C, section 4.4.5."""

    j0: Fit
    j2: Fit | None = None
    g: Annotated[Constant, Field(gt=0)] | None = None


class MomentSection(Section):
    """The moment of one atom, in µB along the crystal axes. The operators give those of its images."""

    site: Name | None = None
    """The atom's label; by default this entry's name."""
    at: tuple[Constant, Constant, Constant] | None = None
    """Which image of that site, in fractions of the nuclear cell; by default the one listed."""
    x: Number | None = None
    y: Number | None = None
    z: Number | None = None


class MagneticSection(Section):
    """All is in the coordinates of the nuclear cell. An mCIF under `file` gives operators and moments."""

    basis: Name = "a,b,c"
    """The magnetic cell, such as a,b,2c."""
    operators: Annotated[list[Name], Field(max_length=6144)] | None = None
    """Such as -x,y+1/2,-z,-1, where the last −1 reverses time."""
    moments: Annotated[dict[Name, MomentSection], Field(max_length=5000)] = Field(default_factory=dict)
    form_factors: dict[Name, Name | OwnFormFactor] = Field(default_factory=dict)
    """By label or element: an ion such as Mn3+, or coefficients."""
