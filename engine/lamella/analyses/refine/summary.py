"""What a refinement adds to result.json."""

from collections.abc import Sequence

from lamella.numerics.records import record


@record
class Restarts:
    seed: int
    rwp: Sequence[float]
    """Of each start, the model's own first."""
    reached_best: int
    """How many starts ended in the best minimum."""


@record
class RefinePart:
    restarts: Restarts | None = None
