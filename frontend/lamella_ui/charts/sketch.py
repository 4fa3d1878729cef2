"""Small line plots as inline SVG, for pages that load no plotting library."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from lamella.fit.glimpse import extremes
from lamella_ui.charts import svg
from lamella_ui.charts.axes import ChartAxes, PlotArea, Span, span_of, whole_values

StrokeStyle = Literal["solid", "dashed", "dots"]

_WIDTH = 900
"""In pixels, as are the following."""
_LEFT = 70
"""Room for the labels of the y axis."""
_RIGHT = _WIDTH - 16
_TOP = 8
"""Room for half of the highest label."""
_STRIP_GAP = 14
"""Between the plot and the strip below it."""
_STRIP_HEIGHT = 70
"""Enough for a difference curve."""
_FOOT = 48
"""Room for the labels and the title of the x axis."""
_GRID_SPACING = 45
"""The least distance between the grid lines of a tall plot."""


@dataclass(frozen=True, eq=False)
class Stroke:
    """One curve. Without a label it is left out of the key."""

    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    style: StrokeStyle = "solid"


def _path(stroke: Stroke, outline: str) -> SafeString:
    """views.css gives each style its width."""
    dashes = svg.DASHES if stroke.style == "dashed" else None
    return svg.element("path", class_=stroke.style, stroke=stroke.colour, stroke_dasharray=dashes, d=outline)


def _axes(strokes: Sequence[Stroke], x_span: Span, top: float, height: float) -> ChartAxes:
    y_span = span_of([stroke.y for stroke in strokes], padding=0.05)
    return PlotArea(_LEFT, _RIGHT, top, top + height).axes(x_span, y_span)


def _panel(strokes: Sequence[Stroke], axes: ChartAxes) -> list[SafeString]:
    height = axes.area.bottom - axes.area.top
    parts = axes.y_grid(axes.y.ticks(most_steps=max(height // _GRID_SPACING, 3)))
    for stroke in strokes:
        kept = extremes(stroke.y, _WIDTH)
        outline = svg.dots if stroke.style == "dots" else svg.polyline
        parts.append(_path(stroke, outline(axes.x(stroke.x[kept]).tolist(), axes.y(stroke.y[kept]).tolist())))
    return parts


def _key(strokes: Sequence[Stroke]) -> SafeString:
    entries = []
    for stroke in strokes:
        if stroke.label:
            line = _path(stroke, svg.horizontal(2, 0, 20))
            sample = svg.element("svg", line, width=20, height=4, stroke_width=3, aria_hidden="true")
            entries.append((sample, stroke.label))
    return format_html('<div class="sketch-key">{}</div>', format_html_join("", "<span>{}{}</span>", entries))


def sketch(
    title: str, x_label: str, strokes: Sequence[Stroke], below: Sequence[Stroke] = (), height: int = 280
) -> SafeString:
    """A key and a plot, with a strip for the strokes `below` it."""
    x_span = span_of([stroke.x for stroke in strokes], padding=0.01)
    axes = _axes(strokes, x_span, _TOP, height)
    parts = _panel(strokes, axes)
    if below:
        axes = _axes(below, x_span, axes.area.bottom + _STRIP_GAP, _STRIP_HEIGHT)
        parts += _panel(below, axes)

    ticks = axes.x.ticks(most_steps=10)
    if all((stroke.x == np.round(stroke.x)).all() for stroke in strokes):
        ticks = whole_values(ticks)
    parts += [*axes.x_labels(ticks), axes.x_title(x_label)]
    plot = svg.figure(parts, (_WIDTH, axes.area.bottom + _FOOT), title, class_="sketch")
    return format_html("{}{}", _key([*strokes, *below]), plot)
