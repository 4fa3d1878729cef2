"""Where each element stands in the periodic table."""

import gemmi

_ROW_ENDS = (2, 10, 18, 36, 54, 86, 118)
_HEAVIEST = 98


def _place(number: int) -> tuple[int, int]:
    row = next(at for at, end in enumerate(_ROW_ENDS, 1) if number <= end)
    first, from_end = number - (0, *_ROW_ENDS)[row - 1], _ROW_ENDS[row - 1] - number
    if row > 5 and 3 <= first <= 17:
        return row + 3, first
    return row, first if first <= min(row, 2) else 18 - from_end


def periodic_table() -> list[dict[str, str | int]]:
    """The lanthanides and actinides are in rows 9 and 10."""
    return [
        dict(zip(("symbol", "row", "column"), (gemmi.Element(number).name, *_place(number)), strict=True))
        for number in range(1, _HEAVIEST + 1)
    ]
