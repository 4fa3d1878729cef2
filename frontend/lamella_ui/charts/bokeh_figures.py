"""The Bokeh figures of a curve and a series, as the JSON that BokehJS embeds.

A figure holds no callbacks, so a page needs no `eval`.

Figures are typed as Any, as Bokeh's annotations do not cover setting a property on all axes at once.
"""

from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.embed.standalone import StandaloneEmbedJson
from bokeh.models import BasicTickFormatter, ColumnDataSource, HoverTool, LogTickFormatter
from bokeh.plotting import figure

from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS

_MAIN_HEIGHT = 380
"""In pixels, as `.trend` in lamella.css."""
_LINE_WIDTH = 1.5
"""In pixels."""
_MARK_SIZE = 11
"""In pixels: of the cap of an error bar."""


def _zoomable_panel(y_label: str, **options: Any) -> Any:
    options |= {"tools": "box_zoom,pan,reset", "active_drag": "box_zoom", "toolbar_location": "above"}
    panel: Any = figure(height=_MAIN_HEIGHT, sizing_mode="stretch_width", min_border_left=72, **options)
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
