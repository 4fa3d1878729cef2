"""The keys in which the layer builder notes how it made a stack."""

from typing import Annotated

from pydantic import Field, StrictBool

from lamella.layer_builder.faults import MAX_FAULTS
from lamella.parameters.numbers import Constant, Name, Section


class RecipeFault(Section):
    """A fault as the layer builder takes it."""

    kind: Name
    p: Constant | None = None
    shift: tuple[Constant, Constant] | None = None
    angle: Constant | None = None
    height: Constant | None = None
    layer: Name | None = None
    both: StrictBool | None = None
    parameters: Annotated[list[Name], Field(max_length=200)] = Field(default_factory=list)
    """The names of its probability, of its second spacing if it has one, and of the same for each unlike cut."""


class StackRecipe(Section):
    """What the layer builder was given. It lets the stack be reopened there, and changes no pattern."""

    template: Name | None = None
    file: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    """The CIF. A result takes it along if it is at hand."""
    plane: tuple[int, int, int] | None = None
    cuts: Annotated[list[Constant], Field(max_length=100)] | None = None
    """Heights in Å; by default the builder's own choice."""
    faults: Annotated[list[RecipeFault], Field(max_length=MAX_FAULTS)] = Field(default_factory=list)
