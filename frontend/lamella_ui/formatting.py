"""Numbers as a crystallographer writes them."""

import math

from lamella.formats.notation import MISSING, with_esd

__all__ = ["MISSING", "duration", "fixed", "with_esd"]


def fixed(value: float | None, decimals: int = 2) -> str:
    """A value to a set number of decimals, or a dash where there is none."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
