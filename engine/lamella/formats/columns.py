"""Columns of x, y and optionally the esd of y: .xy, .xye, .csv, .chi and their like."""

import re
from dataclasses import replace

import numpy as np

from lamella.formats.headers import axis_in, function_in, transform_in, wavelength_in
from lamella.formats.pattern import Axis, Pattern
from lamella.formats.points import tidy
from lamella.formats.source import Source
from lamella.formats.table import first_row, read_table
from lamella.formats.text import to_number

_ESD_NAME = re.compile(r"(?i)(e|s|su|dy|di|e\.?s\.?d|std|sig|err|uncert|σ)(s|ma|ors?|ainty|dev)?(\b|_).*")
_AXIS_NAMES: dict[Axis, str] = {
    "two_theta": r"(2|two)[-_ ]?(theta|th|θ)|tth",
    "tof": r"tof|time[-_ ]of[-_ ]flight",
    "q": r"q(?!.*nm)",
    "d": r"d([-_ ]spacing)?(?!.*nm)",
    "r": r"r(?!.*nm)",
    "energy": r"energy",
}


def recognises(source: Source) -> bool:
    return first_row(source.head) is not None


def read(source: Source) -> list[Pattern]:
    table = read_table(source)
    rows, width = table.values.shape
    warnings = list(table.warnings)
    titles = [title for line in table.header if (title := line.strip(" \t#!%'\",;"))]
    if titles and re.fullmatch(r"[0-9]{1,9}", titles[-1]):
        declared = int(titles.pop())
        if declared != rows:
            warnings.append(f"the header announces {declared} points, but the file holds {rows}")
    names = _column_names(titles[-1].removeprefix("L ")) if titles else []

    x, y = table.values[:, 0], table.values[:, 1]
    if rows > 2 and width > 2 and x[0] in (0, 1) and np.all(np.diff(x) == 1) and np.all(np.diff(y) > 0):
        raise source.error("the first column only counts the rows; remove it, so that x comes first", table.line_of(0))
    esd = None
    if width == 3:
        esd = _third_column(y, table.values[:, 2], names, warnings)
    elif width == 4 and [name[:2].lower() for name in names[2:]] == ["dr", "dg"]:
        esd = table.values[:, 3]
    elif width > 3 and len(names) == width and _ESD_NAME.fullmatch(names[2]):
        esd = table.values[:, 2]
        warnings.append(f"the file has {width} columns; the first three are taken as x, y and esd")
    elif width > 3:
        warnings.append(f"the file has {width} columns; the first two are taken as x and y, and the rest ignored")
    header = "\n".join(table.header)
    if names and re.fullmatch(r"(?i)q_?\W*(nm\^?-1|1/nm)\W*", names[0]):
        x, names = x / 10, ["q"]
    if scales := re.search(r"\AXYDATA[\s\S]*^INTER +([\d.]+) +([\d.]+)", header, re.MULTILINE):
        x_scale, y_scale = (to_number(one) or 1.0 for one in scales.groups())
        x, y, esd = x * x_scale, y * y_scale, None if esd is None else esd * y_scale
    pattern = tidy(
        source, x, y, esd, line_of=table.line_of, axis=_axis(names) or axis_in(header), warnings=tuple(warnings)
    )
    known = wavelength_in(header) | (transform_in(header) if pattern.axis == "r" or function_in(header) else {})
    return [replace(pattern, instrument=known, function=function_in(header), per_bin="intensity_per_bin" in names)]


def _column_names(title: str) -> list[str]:
    """The names in a line of headings, each with the unit that follows it in brackets."""
    title = re.sub(r"(?<=\S) (?=[(\[])", "_", title[:1000])
    parts = re.split(r"[,;\t|]", title) if re.search(r"[,;\t|]", title) else title.split()
    return [part.strip(' "') for part in parts]


def _axis(names: list[str]) -> Axis | None:
    for axis, name in _AXIS_NAMES.items():
        # One letter may start any title, so it counts only among as few words as a pattern has columns.
        if names and len(names) <= 4 and re.fullmatch(rf"(?i)({name})(_?[(\[].*|_deg\w*|_A\^-1)?", names[0]):
            return axis
    return None


def _third_column(y: np.ndarray, third: np.ndarray, names: list[str], warnings: list[str]) -> np.ndarray | None:
    """The third column if it holds esds. It may instead be a calculated pattern, a background or an attenuation."""
    if len(names) == 3 and _ESD_NAME.fullmatch(names[2]):
        return third
    usable = (np.abs(y) < 1e100) & (third > 1e-100) & (third < 1e100)
    if np.count_nonzero(usable) > np.count_nonzero(third < 0) * 10:
        size, esd = np.abs(y[usable]), third[usable]
        small = np.median(esd) < 0.3 * np.median(size) and esd.sum() < 0.3 * size.sum()
        if _follows_counts(size, esd, small) or _matches_scatter(y[usable], esd):
            return third
        if small and np.ptp(esd) > 0:
            warnings.append(
                "the third column is taken as the esd of y, though it matches neither counting statistics nor the "
                "scatter of y; remove it if it is something else"
            )
            return third
    warnings.append(
        "the third column does not look like the esd of the second and is ignored; "
        "if it is, put the line '# x y esd' above the numbers"
    )
    return None


def _follows_counts(size: np.ndarray, esd: np.ndarray, small: bool) -> bool:
    """Whether esd² is y, or is small and in proportion to y as for scaled counts."""
    ratio = esd[size > 1e-100] / np.sqrt(size[size > 1e-100])
    if len(ratio) == 0:
        return False
    low, high = np.quantile(ratio, [0.02, 0.98])
    return bool((low > 0.9 and high < 1.1) or (small and high < 1.2 * low))


def _matches_scatter(y: np.ndarray, esd: np.ndarray) -> bool:
    """Whether y is about as noisy as `esd` says: a second difference of pure noise has a median size of 1.65 esd."""
    if len(y) < 3:
        return False
    return bool(0.25 < np.median(np.abs(np.diff(y, 2)) / esd[1:-1]) / 1.65 < 4)
