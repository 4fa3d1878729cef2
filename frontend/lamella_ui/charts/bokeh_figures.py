"""The Bokeh figures of a fit, a curve and a series, as the JSON that BokehJS embeds.

A figure holds no callbacks, so a page needs no `eval`. That of a fit is blank: `plot.js` finds its parts by name and
fills them with as many points as the present view can resolve.

Figures are typed as Any, as Bokeh's annotations do not cover setting a property on all axes at once.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.embed.standalone import StandaloneEmbedJson
from bokeh.layouts import column
from bokeh.models import BasicTickFormatter, ColumnDataSource, HoverTool, LogTickFormatter, Range1d
from bokeh.models.annotations.geometry import Span
from bokeh.plotting import figure

from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.charts.fit_traces import FitTrace, drawing_order

_MAIN_HEIGHT = 380
"""In pixels, as in the SVG figure of a fit."""
_LINE_WIDTH = 1.5
"""In pixels."""
_MARK_SIZE = 11
"""In pixels: of a reflection, an unexplained peak, and the cap of an error bar."""


def _panel(height: int, y_label: str, **options: Any) -> Any:
    panel: Any = figure(height=height, sizing_mode="stretch_width", min_border_left=72, **options)
    panel.toolbar.logo = None
    panel.outline_line_color = palette.RULE
    panel.grid.grid_line_color = palette.WASH
    panel.axis.axis_line_color = palette.RULE
    panel.axis.major_tick_line_color = palette.RULE
    panel.axis.minor_tick_line_color = palette.RULE
    panel.axis.axis_label_text_font_style = "normal"
    panel.axis.major_label_text_font_size = "12px"
    panel.yaxis.axis_label = y_label
    panel.axis.formatter = BasicTickFormatter(power_limit_high=8)
    return panel


def _zoomable_panel(y_label: str, **options: Any) -> Any:
    return _panel(
        _MAIN_HEIGHT, y_label, tools="box_zoom,pan,reset", active_drag="box_zoom", toolbar_location="above", **options
    )


def _blank(*columns: str, name: str | None = None) -> ColumnDataSource:
    return ColumnDataSource({key: [] for key in columns}, name=name)


def _fit_panel(name: str, height: int, y_label: str, x_range: Range1d) -> Any:
    y_range = Range1d(start=0, end=1)
    panel = _panel(height, y_label, name=name, x_range=x_range, y_range=y_range, tools="", toolbar_location=None)
    panel.update(min_border_left=84, min_border_right=16, min_border_top=3, min_border_bottom=3)
    panel.xaxis.visible = False
    return panel


def _add_trace(panel: Any, trace: FitTrace) -> None:
    look = {"name": trace.key, "color": trace.colour, "visible": trace.visible}
    if trace.style != "points":
        panel.line("x", "y", source=_blank("x", "y"), line_width=_LINE_WIDTH, line_dash=trace.style, **look)
        return
    source = _blank("x", "y", "observed", "calculated", name="curves")
    points = panel.scatter("x", "y", source=source, size=3, line_color=None, fill_alpha=0.7, **look)
    tooltips = [("Position", "@x{0.000}"), ("Observed", "@observed{0.[00]}"), ("Calculated", "@calculated{0.[00]}")]
    panel.add_tools(HoverTool(renderers=[points], tooltips=tooltips, limit=1))


def _curves_panel(traces: Sequence[FitTrace], x_range: Range1d) -> Any:
    panel = _fit_panel("upper", _MAIN_HEIGHT, "Intensity", x_range)
    panel.yaxis.name = "intensity"
    for trace in drawing_order(traces):
        _add_trace(panel, trace)
    source = _blank("x", "y", "d", "significance", name="unexplained")
    marks = panel.scatter(
        "x", "y", source=source, marker="inverted_triangle", size=_MARK_SIZE, color=palette.BACKGROUND
    )
    tooltips = [("Unexplained peak", "@x{0.000}"), ("d (Å)", "@d{0.0000}"), ("Significance", "@significance{0.0}")]
    panel.add_tools(HoverTool(renderers=[marks], tooltips=tooltips))
    return panel


def _reflections_panel(rows: int, x_range: Range1d) -> Any:
    panel = _fit_panel("reflections", 10 + 16 * rows, "", x_range)
    panel.y_range.update(start=rows - 0.4, end=-0.6)
    panel.yaxis.visible = False
    panel.grid.visible = False
    source = _blank("x", "y", "colour", "phase", "hkl", "d", name="ticks")
    marks = panel.scatter("x", "y", source=source, marker="dash", angle=np.pi / 2, size=_MARK_SIZE, line_color="colour")
    tooltips = [("Phase", "@phase"), ("hkl", "@hkl"), ("d (Å)", "@d{0.0000}")]
    panel.add_tools(HoverTool(renderers=[marks], tooltips=tooltips, limit=4))
    return panel


def _difference_panel(x_range: Range1d) -> Any:
    panel = _fit_panel("lower", 110, "Obs − calc", x_range)
    panel.add_layout(Span(location=0, dimension="width", line_color=palette.RULE, level="underlay"))
    panel.line("x", "y", source=_blank("x", "y"), color=palette.DIFFERENCE, name="difference")
    panel.yaxis.ticker.desired_num_ticks = 3
    return panel


def _chi_squared_panel(axis: str, x_range: Range1d) -> Any:
    panel = _fit_panel("cumulative", 140, "Σ χ²", x_range)
    panel.line("x", "y", source=_blank("x", "y"), color=palette.BACKGROUND, line_width=_LINE_WIDTH, name="chi")
    panel.xaxis.update(visible=True, name="position", axis_label=AXIS_LABELS.get(axis, axis))
    panel.yaxis.ticker.desired_num_ticks = 3
    return panel


def fit_plot(axis: str, traces: Sequence[FitTrace], reflection_rows: int) -> StandaloneEmbedJson:
    """Blank panels for the curves, reflections, difference and cumulative χ². The caller must not change them."""
    return _fit_plot(axis, tuple(replace(trace, label="") for trace in traces), reflection_rows)


# Building the panels takes Bokeh longer than all the rest of a page, and they are alike for most fits.
@lru_cache(maxsize=64)
def _fit_plot(axis: str, traces: tuple[FitTrace, ...], reflection_rows: int) -> StandaloneEmbedJson:
    x_range = Range1d(start=0, end=1)
    panels = [_curves_panel(traces, x_range), _difference_panel(x_range), _chi_squared_panel(axis, x_range)]
    spans = _blank("left", "right", "colour", name="spans")
    for panel in panels:
        panel.vstrip("left", "right", source=spans, fill_color="colour", fill_alpha=0.3, line_alpha=0, level="underlay")
    if reflection_rows:
        panels.insert(1, _reflections_panel(reflection_rows, x_range))
    return json_item(column(*panels, sizing_mode="stretch_width"))


def curve_plot(
    x: np.ndarray, y: np.ndarray, axis: str, label: str = "Intensity", logarithmic: bool = False
) -> StandaloneEmbedJson:
    scale = "log" if logarithmic else "linear"
    panel = _zoomable_panel(label, x_axis_type=scale, y_axis_type=scale, x_axis_label=AXIS_LABELS[axis])
    if logarithmic:
        panel.axis.formatter = LogTickFormatter()
    panel.line(x, y.astype(np.float32), color=palette.CALCULATED, line_width=_LINE_WIDTH)
    return json_item(panel)


def trend_plot() -> StandaloneEmbedJson:
    """A blank plot of values with error bars, which `plot.js` fills with the chosen parameter."""
    source = ColumnDataSource({key: [0] for key in ("x", "y", "low", "high", "text")}, name="trend")
    colour = palette.DIFFERENCE
    panel = _zoomable_panel("", name="panel")
    panel.line("x", "y", source=source, color=colour, alpha=0.3)
    panel.segment("x", "low", "x", "high", source=source, color=colour, line_width=_LINE_WIDTH)
    for end in ("low", "high"):
        panel.scatter("x", end, source=source, marker="dash", size=_MARK_SIZE, color=colour)
    points = panel.scatter("x", "y", source=source, size=6, color=colour)
    panel.add_tools(HoverTool(renderers=[points], tooltips=[("At", "@x{0.[000]}"), ("Value", "@text")], visible=False))
    return json_item(panel)
