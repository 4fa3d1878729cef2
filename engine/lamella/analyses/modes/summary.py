"""What a list of modes adds to result.json."""

from collections.abc import Sequence

from lamella.crystallography.description import GroupDescription
from lamella.numerics.records import record
from lamella.phases.distorted.description import ModesDescription


@record
class CommonSubgroup(GroupDescription):
    """The highest subgroup that two distortions of one parent share."""

    phases: Sequence[str]
    modes: Sequence[ModesDescription]
    """Each of the two phases in that subgroup's modes."""


@record
class ModesPart:
    common: Sequence[CommonSubgroup]
    """For each phase and the one before it that has the same parent."""
