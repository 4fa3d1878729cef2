"""Columns of x, y and optionally the esd of y: .xy, .xye, .csv, .chi and their like."""

import re
from dataclasses import replace

import numpy as np

from lamella.formats.esd_column import esd_column
from lamella.formats.headers import axis_in, function_in, instrument_in, transform_in
from lamella.formats.pattern import Axis, Pattern
from lamella.formats.points import tidy
from lamella.formats.source import Source
from lamella.formats.table import NumberTable, first_row, read_table
from lamella.formats.text import to_number

_AXIS_HEADINGS: dict[Axis, str] = {
    "two_theta": r"(2|two)[-_ ]?(theta|th|θ)|tth",
    "tof": r"tof|time[-_ ]of[-_ ]flight",
    "q": r"q(?!.*nm)",
    "d": r"d([-_ ]spacing)?(?!.*nm)",
    "r": r"r(?!.*nm)",
    "energy": r"energy",
}
_UNIT = r"(_?[(\[].*|_deg\w*|_A\^-1)?"
_Q_PER_NANOMETRE = re.compile(r"(?i)q_?\W*(nm\^?-1|1/nm)\W*")
_XYDATA_SCALES = re.compile(r"\AXYDATA[\s\S]*^INTER +([\d.]+) +([\d.]+)", re.MULTILINE)
"""FullProf's XYDATA header gives a factor for x and one for y."""
_MOST_HEADINGS = 4
"""One letter may start any title, so it names an axis only among as few words as a pattern has columns."""
_LONGEST_HEADINGS = 1000
"""The characters of a title that are searched for headings. A judgement: room for dozens of columns."""


def recognises(source: Source) -> bool:
    return first_row(source.head) is not None


def read(source: Source) -> list[Pattern]:
    table = read_table(source)
    header = "\n".join(table.header)
    warnings = list(table.warnings)
    headings = _headings(table, warnings)
    if _first_column_counts_rows(table.values):
        raise source.error("the first column only counts the rows; remove it, so that x comes first", table.line_of(0))

    x = table.values[:, 0]
    y = table.values[:, 1]
    esd = esd_column(table.values, headings, warnings)
    if headings and _Q_PER_NANOMETRE.fullmatch(headings[0]):
        x = x / 10
        headings = ["q"]
    if scales := _XYDATA_SCALES.search(header):
        x_scale = to_number(scales[1]) or 1.0
        y_scale = to_number(scales[2]) or 1.0
        x = x * x_scale
        y = y * y_scale
        if esd is not None:
            esd = esd * y_scale

    axis = _axis(headings) or axis_in(header)
    pattern = tidy(source, x, y, esd, line_of=table.line_of, axis=axis, warnings=tuple(warnings))
    instrument = instrument_in(header)
    function = function_in(header)
    if axis == "r" or function:
        instrument |= transform_in(header)
    return [replace(pattern, instrument=instrument, function=function, per_bin="intensity_per_bin" in headings)]


def _headings(table: NumberTable, warnings: list[str]) -> list[str]:
    """From the last title. In a .chi file a count of the points stands between that and the rows."""
    stripped = (line.strip(" \t#!%'\",;") for line in table.header)
    titles = [title for title in stripped if title]
    if titles and re.fullmatch(r"[0-9]{1,9}", titles[-1]):
        declared = int(titles.pop())
        if declared != len(table.values):
            warnings.append(f"the header announces {declared} points, but the file holds {len(table.values)}")
    if not titles:
        return []
    return _split_headings(titles[-1].removeprefix("L "))


def _split_headings(title: str) -> list[str]:
    """The names in a line of headings, each with the unit that follows it in brackets."""
    title = re.sub(r"(?<=\S) (?=[(\[])", "_", title[:_LONGEST_HEADINGS])
    parts = re.split(r"[,;\t|]", title)
    if len(parts) == 1:
        parts = title.split()
    return [part.strip(' "') for part in parts]


def _first_column_counts_rows(values: np.ndarray) -> bool:
    """Whether it counts up from 0 or 1, while the second column rises as an x would."""
    rows, width = values.shape
    if rows <= 2 or width <= 2:
        return False
    first = values[:, 0]
    second = values[:, 1]
    return bool(first[0] in (0, 1) and np.all(np.diff(first) == 1) and np.all(np.diff(second) > 0))


def _axis(headings: list[str]) -> Axis | None:
    if not 0 < len(headings) <= _MOST_HEADINGS:
        return None
    for axis, name in _AXIS_HEADINGS.items():
        if re.fullmatch(rf"(?i)({name}){_UNIT}", headings[0]):
            return axis
    return None
