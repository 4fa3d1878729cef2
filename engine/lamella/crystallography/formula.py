"""Chemical formulas from amounts of atoms."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from lamella.crystallography.composition import formula_amounts
from lamella.crystallography.scattering import Species

_LARGEST_FRACTIONAL_AMOUNT = 100
"""Beyond it, amounts that are not whole are given as ratios. A judgement: they are then a mean particle, not a cell."""
_SAME_AMOUNT = 0.005
"""Relative. A judgement: it allows for occupancies such as 0.333, and not for a refined substitution."""
_LONGEST_STATED_FORMULA = 100
"""In characters. A judgement: a longer one is no name to show."""


def formula(amounts: Mapping[Species, float]) -> str:
    """Elements in the order given, divided by the common factor of those amounts that are whole numbers."""
    totals: defaultdict[str, float] = defaultdict(float)
    for species, amount in amounts.items():
        totals[species.symbol] += amount
    present = {symbol: amount for symbol, amount in totals.items() if amount > 1e-6}
    divisor = _divisor(list(present.values()))
    return "".join(symbol + _subscript(amount / divisor) for symbol, amount in present.items())


def agreeing_formula(stated: Iterable[str], amounts: Mapping[Species, float]) -> str | None:
    """The first of a file's formulas that has just these elements in these ratios, written compactly."""
    totals: defaultdict[str, float] = defaultdict(float)
    for species, amount in amounts.items():
        if amount > 1e-6:
            totals[species.element] += amount
    for text in stated:
        if len(text) <= _LONGEST_STATED_FORMULA and _has_ratios(text, totals):
            return re.sub(r"[\d.]+", lambda number: _subscript(float(number[0])), "".join(text.split()))
    return None


def _has_ratios(text: str, totals: Mapping[str, float]) -> bool:
    try:
        stated = formula_amounts(text)
    except ValueError:
        return False
    if stated.keys() != totals.keys():
        return False
    units = sum(totals.values()) / sum(stated.values())
    return all(math.isclose(units * stated[element], totals[element], rel_tol=_SAME_AMOUNT) for element in totals)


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
