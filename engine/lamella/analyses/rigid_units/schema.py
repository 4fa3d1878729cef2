"""The keys of a search for rigid unit modes."""

from typing import Annotated, Literal

from pydantic import Field

from lamella.parameters.numbers import Constant, Name, Section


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
