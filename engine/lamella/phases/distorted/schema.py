"""The keys of a distorted phase."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.parameters.numbers import Constant, Name, Number
from lamella.phases.crystal.schema import CellSection
from lamella.phases.schema import CorrelatedSection, PhaseSection

FileName = Annotated[str, Field(min_length=1, max_length=4096)]


class DistortedSection(PhaseSection, CorrelatedSection):
    """A crystal whose coordinates are those of a parent plus symmetry modes."""

    kind: Literal["distorted"]
    parent: FileName | None = None
    """The CIF of the undistorted structure."""
    basis: Name | None = None
    """The child's conventional axes in the parent's, such as 2a,2b,2c. By default they are the parent's."""
    space_group: Name | None = None
    """The child's, as a symbol or a number. By default it is P1."""
    origin: tuple[Constant, Constant, Constant] | None = None
    """The child's, in the parent's fractions."""
    child: FileName | None = None
    """A CIF that gives the basis, space group, origin, cell and starting amplitudes."""
    isodistort: FileName | None = None
    """ISODISTORT's mode CIF or TOPAS .str, in place of a parent. Its own modes are used."""
    rigid: list[Name] = Field(default_factory=list)
    """Labels or elements whose polyhedra only move, turn and breathe."""
    cell: CellSection = CellSection()
    amplitudes: dict[Name, Number] = Field(default_factory=dict)
    """In Å, by the name of the mode."""
    b_of: dict[Name, Number] = Field(default_factory=dict)
    """In Å², by the label of the parent's site."""
    refine: list[Literal["modes", "b"]] = Field(default_factory=list)
    """Marks all of these. `refine: false` on a number exempts it."""
    penalty: Annotated[Constant, Field(ge=0)] = 0.0
    """χ² gains this times the sum of the squared amplitudes."""
    tolerance: Annotated[Constant, Field(gt=0, le=1)] = 0.01
    """In Å: how far atoms may be from the symmetry that is reported as the true one."""
