"""The keys of a list of modes."""

from typing import Literal

from lamella.parameters.numbers import Section


class ModesSection(Section):
    """The symmetry modes of the distorted phases, with no pattern."""

    kind: Literal["modes"]
