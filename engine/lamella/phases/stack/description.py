"""What a result says of a stack's faults."""

from collections.abc import Mapping

from lamella.numerics.estimate import Estimate
from lamella.numerics.records import record


@record
class StackLength:
    """A length along the stacking direction."""

    layers: Estimate
    angstroms: Estimate


@record
class FaultStatistics:
    """A length that is infinite is None."""

    rate: Estimate
    """Faults for each layer."""
    spacing: StackLength | None
    """The mean distance between faults."""
    stack_height: StackLength | None


@record
class Rate:
    """A probability as the model asks for it, and as the generated stacks have it."""

    asked: float
    generated: float


@record
class TransitionRate(Rate):
    count: int


@record
class GeneratedStacks:
    """The stacks of the `ensemble` method."""

    structures: int
    layers: int
    fault_rate: Rate
    parameters: Mapping[str, Rate]
    layer_fractions: Mapping[str, Rate]
    transitions: Mapping[str, TransitionRate]
