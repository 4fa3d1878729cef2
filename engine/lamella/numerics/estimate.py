"""A number with its standard uncertainty."""

from collections.abc import Callable

from lamella.numerics.dual import Dual
from lamella.numerics.records import record


@record
class Estimate:
    """A value and its estimated standard deviation."""

    value: float
    esd: float | None
    """None if the value was not refined, or the data do not determine it."""


Estimator = Callable[[Dual], Estimate]
"""Gives a quantity its esd, from its derivatives by the refined parameters."""


def exact(quantity: Dual) -> Estimate:
    """The estimator where nothing was refined."""
    return Estimate(value=float(quantity), esd=None)
