"""Numbers as a crystallographer writes them."""

import math

from lamella.formats.notation import MISSING, with_esd
from lamella.numerics.estimate import Estimate

__all__ = ["MISSING", "duration", "estimate", "fixed", "with_esd"]

_ROUNDING = 1e-10
"""Relative. What symmetry fixes can be left with an esd of rounding size, and no measured one is so small."""


def fixed(value: float | None, decimals: int = 2) -> str:
    """A value to a set number of decimals, or a dash where there is none."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:.{decimals}f}"


def estimate(quantity: Estimate) -> str:
    """The value, with its esd in brackets if it has one."""
    if quantity.esd and quantity.esd > _ROUNDING * abs(quantity.value):
        return with_esd(quantity.value, quantity.esd)
    return with_esd(quantity.value, None)


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
