"""Which plan a refinement follows, and the record of what that plan chose."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from lamella.parameters.numbers import Constant, Section

_ParameterNames = Annotated[list[Annotated[str, Field(max_length=1000)]], Field(max_length=100_000)]


class ChosenSection(Section):
    """What the plan chose. A result writes it, so that running its model again frees the same parameters."""

    rwp: Annotated[Constant, Field(ge=0)] | None = None
    """What they gave, in per cent. While they still give that, the plan looks no further."""
    free: _ParameterNames = Field(default_factory=list)
    """The parameters that the plan freed, by their names in the result. `refine: false` outranks this."""
    held: _ParameterNames = Field(default_factory=list)
    """Those that it would free unasked, but that the data do not determine or need."""
    pinned: _ParameterNames = Field(default_factory=list)
    """Those that had `refine: false`. Once one has not, the plan looks further."""


@dataclass(frozen=True)
class PlanChoice:
    expert: bool
    watches_atoms: bool
    chosen: ChosenSection | None

    @property
    def significant_before(self) -> list[str]:
        """For the basic plan, the terms that an earlier run of it freed. Only the expert plan's record has an Rwp."""
        is_basic = self.watches_atoms and not self.expert
        return self.chosen.free if is_basic and self.chosen and self.chosen.rwp is None else []


NO_PLAN = PlanChoice(expert=False, watches_atoms=False, chosen=None)
