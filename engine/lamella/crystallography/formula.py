"""Chemical formulas from amounts of atoms."""

import math
from collections import defaultdict
from collections.abc import Mapping

from lamella.crystallography.scattering import Species

_MANY = 100
"""Larger amounts that are not whole, as in a mean particle, are given as ratios."""


def _count(amount: float) -> str:
    return f"{amount:.4g}" if amount < 1000 else f"{amount:.0f}"


def formula(amounts: Mapping[Species, float]) -> str:
    """Elements in the order given, divided by the common factor of those amounts that are whole numbers."""
    totals: defaultdict[str, float] = defaultdict(float)
    for species, amount in amounts.items():
        totals[species.symbol] += amount
    present = {symbol: amount for symbol, amount in totals.items() if amount > 1e-6}
    whole = [round(amount) for amount in present.values() if amount > 0.5 and abs(amount - round(amount)) < 1e-3]
    divisor: float = math.gcd(*whole) if len(whole) > 1 or len(present) == 1 else 1
    if len(whole) < len(present) and max(present.values()) > _MANY:
        divisor = min(present.values())
    counts = {symbol: _count(amount / (divisor or 1)) for symbol, amount in present.items()}
    return "".join(symbol + ("" if count == "1" else count) for symbol, count in counts.items())
