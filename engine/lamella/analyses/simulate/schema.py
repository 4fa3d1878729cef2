"""The keys of a simulation."""

from typing import Literal

from lamella.parameters.numbers import Constant, Section


class SimulateSection(Section):
    """The model's first pattern, with nothing refined."""

    kind: Literal["simulate"]
    range: tuple[Constant, Constant, Constant] | None = None
    """Start, stop and step on the pattern's axis."""
    q: tuple[Constant, Constant, Constant] | None = None
    """The same in Q."""
