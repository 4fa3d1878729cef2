"""The figure of a fit for a paper, as SVG. `publicationFigure` in plot.js draws the same of any view."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.safestring import SafeString

from lamella.fit.curves import Curves
from lamella_ui.charts import palette, svg
from lamella_ui.charts.axes import AXIS_LABELS, HALF_TEXT_HEIGHT, ChartAxes, PlotArea, span_of
from lamella_ui.charts.fit_traces import FitTrace, ReflectionRow, columns_of, drawing_order, excluded_spans, traces_of

_WIDTH = 900
"""In pixels. This and the following are those of plot.js."""
_LEFT = 96
"""Room for the labels and titles of the y axes."""
_RIGHT = 880
"""Room is left for half of the last label."""
_UPPER_HEIGHT = 380
"""Of the panel of the curves."""
_DIFFERENCE_HEIGHT = 100
"""Of the panel of the difference."""
_REFLECTION_ROW = 14
"""For each phase."""
_REFLECTION_LENGTH = 10
"""Of a reflection's mark."""
_LEGEND_ROW = 20
"""For each line of the legend."""
_LETTER_WIDTH = 8
"""A mean, as the reader's font is not known here."""
_FOOT = 56
"""Room for the labels and the title of the x axis."""


@dataclass(frozen=True)
class _LegendEntry:
    label: str
    colour: str
    style: str
    """That of a trace, or "reflection"."""


def _stroke(outline: str, colour: str, style: str, name: str) -> SafeString:
    if style == "points":
        return svg.line(outline, colour, 3, class_=name, stroke_linecap="round")
    return svg.line(outline, colour, 1.2, class_=name, stroke_dasharray=svg.DASHES if style == "dashed" else None)


def _dots(x: np.ndarray, y: np.ndarray) -> str:
    """An outline with one dot in each pixel that has any."""
    drawn = np.flatnonzero(np.isfinite(y))
    pixels = np.floor(y[drawn]) * _WIDTH + np.floor(x[drawn])
    _, first_in_pixel = np.unique(pixels, return_index=True)
    return "".join(f"M{x[point]:.1f} {y[point]:.1f}h.01" for point in drawn[np.sort(first_in_pixel)])


def _thinned_line(x: np.ndarray, y: np.ndarray) -> str:
    """An outline through the highest and lowest point of each half pixel. It breaks where y is NaN."""
    drawn = np.flatnonzero(np.isfinite(y))
    if not len(drawn):
        return ""
    x = x[drawn]
    y = y[drawn]
    follows_gap = np.diff(drawn, prepend=-2) > 1
    enters_half_pixel = np.diff(np.floor(2 * x), prepend=-1) != 0
    bins = np.cumsum(follows_gap | enters_half_pixel)
    by_bin_then_y = np.lexsort((y, bins))
    bin_starts = np.flatnonzero(np.diff(bins, prepend=0))
    least = by_bin_then_y[bin_starts]
    greatest = by_bin_then_y[bin_starts - 1]
    kept = np.unique([*least, *greatest, *np.flatnonzero(follows_gap)])
    return "".join(f"{'M' if follows_gap[point] else 'L'}{x[point]:.1f} {y[point]:.1f}" for point in kept)


def _legend_sample(style: str, left: float, y: float) -> str:
    if style == "points":
        return f"M{left + 11} {y}h.01"
    if style == "reflection":
        return svg.vertical(left + 11, y - _REFLECTION_LENGTH / 2, y + _REFLECTION_LENGTH / 2)
    return svg.horizontal(y, left, left + 22)


def _legend(traces: Sequence[FitTrace], rows: Sequence[ReflectionRow]) -> tuple[list[SafeString], int]:
    """Its elements, and the height that they take."""
    entries = [_LegendEntry(trace.label, trace.colour, trace.style) for trace in traces]
    explained = {trace.colour for trace in traces}
    entries += [_LegendEntry(row.phase, row.colour, "reflection") for row in rows if row.colour not in explained]
    parts = []
    x = _LEFT
    y = 18
    for entry in entries:
        width = 44 + _LETTER_WIDTH * len(entry.label)
        if x > _LEFT and x + width > _RIGHT:
            x = _LEFT
            y += _LEGEND_ROW
        parts.append(_stroke(_legend_sample(entry.style, x, y), entry.colour, entry.style, "key"))
        parts.append(svg.text(x + 28, y + HALF_TEXT_HEIGHT, entry.label, "start"))
        x += width
    return parts, y + 16


def _panel(
    area: PlotArea, curves: Curves, traces: Sequence[FitTrace], title: str, most_steps: float
) -> tuple[ChartAxes, list[SafeString]]:
    columns = columns_of(curves)
    y_span = span_of([columns[trace.key] for trace in traces], padding=0.04)
    axes = area.axes(span_of([curves.x], padding=0), y_span, ink=palette.PRINT_INK)
    parts = []
    for trace in traces:
        outline = _dots if trace.style == "points" else _thinned_line
        parts.append(
            _stroke(outline(axes.x(curves.x), axes.y(columns[trace.key])), trace.colour, trace.style, trace.key)
        )
    return axes, [*parts, *axes.y_ticks(axes.y.ticks(most_steps)), axes.y_title(title)]


def _reflection_marks(row: ReflectionRow, axes: ChartAxes, top: float) -> SafeString:
    marks = dict.fromkeys(svg.vertical(x, top, top + _REFLECTION_LENGTH) for x in axes.x(np.array(row.position)))
    return _stroke("".join(marks), row.colour, "solid", "ticks")


def fit_svg(curves: Curves, rows: Sequence[ReflectionRow]) -> SafeString:
    """The whole pattern on its own axis and a linear scale, above its reflections and the difference."""
    traces = [trace for trace in traces_of(curves) if trace.visible]
    legend, top = _legend(traces, rows)
    upper = PlotArea(_LEFT, _RIGHT, top, top + _UPPER_HEIGHT)
    rows_height = _REFLECTION_ROW * len(rows) + 8 if rows else 0
    lower = PlotArea(_LEFT, _RIGHT, upper.bottom + rows_height, upper.bottom + rows_height + _DIFFERENCE_HEIGHT)
    height = lower.bottom + _FOOT

    quantity = "G(r)" if curves.axis == "r" else "Intensity"
    _, upper_parts = _panel(upper, curves, drawing_order(traces), quantity, most_steps=9)
    difference = FitTrace("difference", "", palette.DIFFERENCE)
    axes, lower_parts = _panel(lower, curves, [difference], "Obs − calc", most_steps=4.5)

    parts = [svg.element("rect", width=_WIDTH, height=height, fill=palette.PAPER), *legend]
    for start, stop in excluded_spans(curves.x, curves.fitted):
        parts.append(svg.area(svg.rectangle(axes.x(start), axes.x(stop), top, lower.bottom), palette.WASH))
    parts += upper_parts + lower_parts
    for index, row in enumerate(rows):
        parts.append(_reflection_marks(row, axes, upper.bottom + 6 + _REFLECTION_ROW * index))
    parts += axes.x_ticks(axes.x.ticks(most_steps=15))
    parts.append(axes.x_title(AXIS_LABELS.get(curves.axis, curves.axis)))
    parts.append(PlotArea(_LEFT, _RIGHT, top, lower.bottom).frame(palette.PRINT_INK))
    dividers = svg.horizontal(upper.bottom, _LEFT, _RIGHT) + svg.horizontal(lower.top, _LEFT, _RIGHT)
    parts.append(svg.line(dividers, palette.PRINT_INK))
    return svg.figure(parts, (_WIDTH, height), None, font_size=15, width=_WIDTH, height=height)
