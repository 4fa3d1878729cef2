"""The figure of a fit for a paper, as SVG. `publicationFigure` in plot.js draws the same of any view."""

from __future__ import annotations

import math
import re
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lamella_ui.charts import fit as fits
from lamella_ui.charts.fit import Array

if TYPE_CHECKING:
    from lamella import Result

MOST_FIGURES = 12
WIDTH, LEFT, RIGHT = 900, 96, 880
UPPER_HEIGHT, TICK_ROW, DIFFERENCE_HEIGHT, LEGEND_ROW = 380, 14, 100, 20
_STROKES = {
    "points": 'stroke-width="3" stroke-linecap="round"',
    "solid": 'stroke-width="1.2"',
    "dashed": 'stroke-width="1.2" stroke-dasharray="5 3"',
}
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_figures(result: Result, folder: Path) -> None:
    """Write NAME-fit.svg beside NAME-fit.csv for the first patterns. An input of that name is not overwritten."""
    taken = {name.casefold() for name in (*result.inputs, *result.extras)}
    for pattern in list(result.curves)[:MOST_FIGURES]:
        name = Path(result.summary["patterns"][pattern]["curves"]).stem
        while f"{name}.svg".casefold() in taken:
            name += "_"
        taken.add(f"{name}.svg".casefold())
        (folder / f"{name}.svg").write_bytes(fit_svg(result, pattern).encode())


def fit_svg(result: Result, pattern: str) -> str:
    """The whole pattern on its own axis and a linear scale, above its reflections and the difference."""
    curves, ticks = result.curves[pattern], fits.ticks_of(result, pattern)
    columns, traces = fits.columns_of(curves), fits.traces_of(curves)
    shown = tuple(trace for trace in traces if trace.visible)
    keys = [(trace.label, trace.colour, trace.style) for trace in shown]
    keys += [(row.phase, row.colour, "tick") for row in ticks if row.colour not in {trace.colour for trace in shown}]
    parts, top = _legend(keys)
    middle = top + UPPER_HEIGHT
    lower = middle + (TICK_ROW * len(ticks) + 8 if ticks else 0)
    bottom = lower + DIFFERENCE_HEIGHT
    span = _limits([curves.x], 0)

    def across(x: Array | list[float] | tuple[float, float]) -> Array:
        return LEFT + (np.asarray(x) - span[0]) / (span[1] - span[0]) * (RIGHT - LEFT)

    for left, right in map(across, fits.excluded_spans(curves.x, curves.fitted)):
        parts.append(f'<path d="M{left:.1f} {top}H{right:.1f}V{bottom}H{left:.1f}z" fill="#eef1f3"/>')
    difference = fits.Trace("difference", "", fits.DIFFERENCE)
    for label, members, start, end, count in (
        ("G(r)" if curves.axis == "r" else "Intensity", fits.drawing_order(shown), top, middle, 6),
        ("Obs − calc", [difference], lower, bottom, 3),
    ):
        low, high = _limits([columns[trace.key] for trace in members], 0.04)
        scale = (end - start) / (high - low)
        for trace in members:
            outline = _outline(across(curves.x), end - (columns[trace.key] - low) * scale, trace.style)
            parts.append(_path(outline, trace.colour, trace.style, trace.key))
        for value in round_values(low, high, count):
            y = end - (value - low) * scale
            parts += [_rule(f"M{LEFT} {y:.1f}h-5"), _text(LEFT - 8, y + 5, _number(value), "end")]
        parts.append(f'<g transform="translate(20 {(start + end) / 2:g}) rotate(-90)">{_text(0, 0, label)}</g>')
    for index, row in enumerate(ticks):
        marks = dict.fromkeys(f"M{x:.1f} {middle + 6 + TICK_ROW * index}v10" for x in across(row.position))
        parts.append(_path("".join(marks), row.colour, "solid", "ticks"))
    values = round_values(*span, 10)
    for value, x in zip(values, across(values), strict=True):
        parts += [_rule(f"M{x:.1f} {bottom}v5"), _text(x, bottom + 21, _number(value))]
    parts.append(_rule(f"M{LEFT} {top}H{RIGHT}V{bottom}H{LEFT}zM{LEFT} {middle}H{RIGHT}M{LEFT} {lower}H{RIGHT}"))
    parts.append(_text((LEFT + RIGHT) / 2, bottom + 44, fits.AXIS_LABELS.get(curves.axis, curves.axis)))
    height = bottom + 56
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" '
        'font-family="Helvetica, Arial, sans-serif" font-size="15" stroke-linejoin="round">\n'
        f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )


def round_values(low: float, high: float, count: int) -> list[float]:
    """About `count` multiples of 1, 2 or 5 times a power of ten, between `low` and `high`."""
    rough = (high - low) / count
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next((factor for factor in (1, 2, 5) if rough <= 1.5 * factor * power), 10)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _limits(columns: list[Array], padding: float) -> tuple[float, float]:
    values = np.concatenate(columns)
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    margin = (high - low) * padding if high > low else abs(high) / 10 or 1
    return low - margin, high + margin


def _outline(x: Array, y: Array, style: str) -> str:
    """Path data without the points that print could not resolve: a line keeps the extremes of each half pixel."""
    drawn = np.flatnonzero(np.isfinite(y))
    if not len(drawn):
        return ""
    if style == "points":
        first = np.unique(np.floor(x[drawn]) * 4096 + np.floor(y[drawn]), return_index=True)[1]
        return "".join(f"M{x[at]:.1f} {y[at]:.1f}h.01" for at in drawn[np.sort(first)])
    opens = np.diff(drawn, prepend=-2) > 1
    group = np.cumsum(opens | (np.diff(np.floor(2 * x[drawn]), prepend=-1) != 0))
    order = np.lexsort((y[drawn], group))
    starts = np.flatnonzero(np.diff(group, prepend=0))
    kept = np.unique([*order[starts], *order[starts - 1], *np.flatnonzero(opens)])
    return "".join(f"{'M' if opens[at] else 'L'}{x[drawn[at]]:.1f} {y[drawn[at]]:.1f}" for at in kept)


def _legend(keys: list[tuple[str, str, str]]) -> tuple[list[str], int]:
    """The elements of the legend, and the height that they take."""
    parts, x, y = [], LEFT, 18
    for label, colour, style in keys:
        width = 44 + 8 * len(label)
        if x > LEFT and x + width > RIGHT:
            x, y = LEFT, y + LEGEND_ROW
        sample = {"points": f"M{x + 11} {y}h.01", "tick": f"M{x + 11} {y - 5}v10"}.get(style, f"M{x} {y}h22")
        parts += [_path(sample, colour, style, "key"), _text(x + 28, y + 5, label, "start")]
        x += width
    return parts, y + 16


def _path(outline: str, colour: str, style: str, name: str) -> str:
    return (
        f'<path class="{name}" d="{outline}" fill="none" stroke="{colour}" {_STROKES.get(style, _STROKES["solid"])}/>'
    )


def _rule(outline: str) -> str:
    return f'<path d="{outline}" fill="none" stroke="#000"/>'


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(_NOT_XML.sub(" ", words))}</text>'


def _number(value: float) -> str:
    return f"{value:.8g}".replace("-", "−")
