"""What a simulation adds to result.json."""

from lamella.numerics.records import record


@record
class SimulatePart:
    axis: str
    """Of the pattern in simulated.xy."""
