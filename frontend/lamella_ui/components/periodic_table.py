"""Where each element stands in the periodic table."""

from dataclasses import dataclass

import gemmi

_PERIOD_ENDS = (0, 2, 10, 18, 36, 54, 86, 118)
"""The atomic number of the noble gas that ends each period, by the period's number."""
_HEAVIEST = 98
"""Californium, with which the tables of X-ray form factors end."""
_GROUPS = 18
"""The table's columns."""


@dataclass(frozen=True)
class ElementPlace:
    symbol: str
    row: int
    column: int


def _place(number: int) -> ElementPlace:
    symbol = gemmi.Element(number).name
    period = next(period for period, end in enumerate(_PERIOD_ENDS) if number <= end)
    place_in_period = number - _PERIOD_ENDS[period - 1]
    if period > 5 and 3 <= place_in_period <= 17:
        return ElementPlace(symbol, row=period + 3, column=place_in_period)
    if place_in_period <= min(period, 2):
        return ElementPlace(symbol, row=period, column=place_in_period)
    return ElementPlace(symbol, row=period, column=_GROUPS - (_PERIOD_ENDS[period] - number))


def periodic_table() -> list[ElementPlace]:
    """The lanthanides and actinides are in rows 9 and 10."""
    return [_place(number) for number in range(1, _HEAVIEST + 1)]
