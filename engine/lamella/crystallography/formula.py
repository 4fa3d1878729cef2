"""Chemical formulas from amounts of atoms."""

import math
from collections import defaultdict
from collections.abc import Mapping

from lamella.crystallography.scattering import Species

_LARGEST_FRACTIONAL_AMOUNT = 100
"""Beyond it, amounts that are not whole are given as ratios. A judgement: they are then a mean particle, not a cell."""


def formula(amounts: Mapping[Species, float]) -> str:
    """Elements in the order given, divided by the common factor of those amounts that are whole numbers."""
    totals: defaultdict[str, float] = defaultdict(float)
    for species, amount in amounts.items():
        totals[species.symbol] += amount
    present = {symbol: amount for symbol, amount in totals.items() if amount > 1e-6}
    divisor = _divisor(list(present.values()))
    return "".join(symbol + _subscript(amount / divisor) for symbol, amount in present.items())


def _divisor(amounts: list[float]) -> float:
    whole = [round(amount) for amount in amounts if amount > 0.5 and abs(amount - round(amount)) < 1e-3]
    if len(whole) < len(amounts) and max(amounts) > _LARGEST_FRACTIONAL_AMOUNT:
        return min(amounts)
    if len(whole) > 1 or len(whole) == len(amounts) == 1:
        return math.gcd(*whole)
    return 1


def _subscript(amount: float) -> str:
    text = f"{amount:.4g}" if amount < 1000 else f"{amount:.0f}"
    return "" if text == "1" else text
