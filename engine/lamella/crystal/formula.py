"""Chemical formulas from amounts of atoms."""

import math
from collections import defaultdict
from collections.abc import Mapping

from lamella.crystal.scattering import Species


def formula(amounts: Mapping[Species, float]) -> str:
    """Elements in the order given, divided by the common factor of those amounts that are whole numbers."""
    totals: defaultdict[str, float] = defaultdict(float)
    for species, amount in amounts.items():
        totals[species.symbol] += amount
    present = {symbol: amount for symbol, amount in totals.items() if amount > 1e-6}
    whole = [round(amount) for amount in present.values() if amount > 0.5 and abs(amount - round(amount)) < 1e-3]
    divisor = math.gcd(*whole) if len(whole) > 1 or len(present) == 1 else 1
    counts = {symbol: f"{amount / (divisor or 1):.4g}" for symbol, amount in present.items()}
    return "".join(symbol + ("" if count == "1" else count) for symbol, count in counts.items())
