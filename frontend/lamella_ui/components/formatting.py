"""Numbers as a crystallographer writes them."""

import math
from collections.abc import Mapping
from typing import Any

from lamella.formats.notation import MISSING, with_esd

__all__ = ["MISSING", "duration", "estimate", "fixed", "with_esd"]


def fixed(value: float | None, decimals: int = 2) -> str:
    """A value to a set number of decimals, or a dash where there is none."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


def estimate(entry: Mapping[str, Any]) -> str:
    """A result's entry of a value and perhaps its esd."""
    value, esd = entry["value"], entry.get("esd")
    # What symmetry fixes can be left with an esd of rounding size.
    return with_esd(value, esd if esd and esd > 1e-10 * abs(value) else None)


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
