"""One calibration in an instrument file."""

import math
from dataclasses import dataclass
from typing import Any

CENTIDEGREE_VARIANCE = 8 * math.log(2) / 1e4
"""Turns GSAS's σ² in centidegrees² into FWHM² in degrees²."""


@dataclass(frozen=True)
class Bank:
    name: str
    """Its number, or "" if the file gives none."""
    keys: dict[str, Any]
    warnings: tuple[str, ...] = ()
