"""Tables as CSV, in which text stays text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from lamella.numerics.estimate import Estimate

_FORMULA_STARTS = tuple("=+-@\t\r")
"""A spreadsheet takes a cell that starts with one of these for a formula."""


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe."""
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows([_as_text(cell) for cell in row] for row in rows)
    return stream.getvalue()


def estimate_headings(names: Iterable[str]) -> list[str]:
    return [heading for name in names for heading in (name, f"{name} esd")]


def estimate_cells(names: Iterable[str], estimates: Mapping[str, Estimate]) -> list[float | None]:
    """The cells under `estimate_headings`, blank for a name that has no estimate."""
    cells: list[float | None] = []
    for name in names:
        estimate = estimates.get(name)
        cells += [None, None] if estimate is None else [estimate.value, estimate.esd]
    return cells
