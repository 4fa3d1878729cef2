"""The Bokeh figures of a fit and of a series.

The figure holds no callbacks and no user's text. `plot.js` finds its parts by name to switch the scale and hide
curves, so a page needs no `eval`, and a phase's name is only ever HTML text in the legend.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.embed import json_item
from bokeh.layouts import column
from bokeh.models import BasicTickFormatter, ColumnDataSource, DataRange1d, HoverTool
from bokeh.models.annotations.geometry import BoxAnnotation, Span
from bokeh.plotting import figure
from numpy.typing import NDArray

if TYPE_CHECKING:
    from lamella import Curves

AXIS_LABELS = {
    "two_theta": "2θ (°)",
    "tof": "Time of flight (µs)",
    "q": "Q (Å⁻¹)",
    "d": "d (Å)",
    "r": "r (Å)",
    "energy": "Energy (keV)",
}

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
OBSERVED, CALCULATED, DIFFERENCE, BACKGROUND = "#7b8896", "#d55e00", "#0072b2", "#33404d"
PHASE_COLOURS = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#0072b2", "#7a6a00")
RULE = "#c9d0d6"


@dataclass(frozen=True)
class Trace:
    """A curve of the upper panel. `key` names both its column and its renderer."""

    key: str
    label: str
    colour: str
    style: str = "solid"
    visible: bool = True


@dataclass(frozen=True)
class FitPlot:
    item: Any
    traces: tuple[Trace, ...]


def fit_plot(curves: Curves) -> FitPlot:
    """Observed and calculated curves above their difference, as the JSON that BokehJS embeds."""
    traces = [
        Trace("observed", "Observed", OBSERVED, "points"),
        Trace("background", "Background", BACKGROUND, "dashed"),
    ]
    modelled = {
        "calculated": curves.calculated,
        "background": curves.background,
        "difference": curves.observed - curves.calculated,
    }
    for index, (name, intensity) in enumerate(curves.phases.items()):
        # A lone phase would only shadow the calculated curve.
        colour = PHASE_COLOURS[index % len(PHASE_COLOURS)]
        traces.append(Trace(f"phase{index}", name, colour, visible=len(curves.phases) > 1))
        modelled[f"phase{index}"] = intensity
    traces.append(Trace("calculated", "Calculated", CALCULATED))

    data = {key: np.where(curves.fitted, values, np.nan).astype(np.float32) for key, values in modelled.items()}
    source = ColumnDataSource({"x": curves.x, "observed": curves.observed.astype(np.float32), **data}, name="curves")
    upper = _upper_panel(source, traces)
    lower = _difference_panel(source, upper, AXIS_LABELS.get(curves.axis, curves.axis))
    for left, right in excluded_spans(curves.x, curves.fitted):
        for panel in (upper, lower):
            panel.add_layout(BoxAnnotation(left=left, right=right, fill_color=RULE, fill_alpha=0.3, line_alpha=0))
    legend = (traces[0], traces[-1], *traces[1:-1])
    return FitPlot(json_item(column(upper, lower, sizing_mode="stretch_width")), legend)


def curve_plot(x: NDArray[np.float64], y: NDArray[np.float64], axis: str) -> Any:
    panel = _panel(
        380,
        "Intensity",
        x_axis_label=AXIS_LABELS[axis],
        tools="box_zoom,pan,reset",
        active_drag="box_zoom",
        toolbar_location="above",
    )
    panel.line(x, y.astype(np.float32), color=CALCULATED, line_width=1.5)
    return json_item(panel)


def trend_plot() -> Any:
    """A blank plot of values with error bars, which `plot.js` fills with the chosen parameter."""
    source = ColumnDataSource({key: [0] for key in ("x", "y", "low", "high", "text")}, name="trend")
    panel = _panel(380, "", name="panel", tools="box_zoom,pan,reset", active_drag="box_zoom", toolbar_location="above")
    panel.line("x", "y", source=source, color=DIFFERENCE, alpha=0.3)
    panel.segment("x", "low", "x", "high", source=source, color=DIFFERENCE, line_width=1.5)
    for end in ("low", "high"):
        panel.scatter("x", end, source=source, marker="dash", size=11, color=DIFFERENCE)
    points = panel.scatter("x", "y", source=source, size=6, color=DIFFERENCE)
    panel.add_tools(HoverTool(renderers=[points], tooltips=[("At", "@x{0.[000]}"), ("Value", "@text")], visible=False))
    return json_item(panel)


def excluded_spans(x: NDArray[np.float64], fitted: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The first and last x of each stretch of points that were left out of the fit."""
    edges = np.flatnonzero(np.diff(np.concatenate([[True], fitted, [True]])))
    return [(float(x[start]), float(x[stop - 1])) for start, stop in edges.reshape(-1, 2)]


def _panel(height: int, y_label: str, **options: Any) -> Any:
    panel: Any = figure(height=height, sizing_mode="stretch_width", min_border_left=72, **options)
    panel.toolbar.logo = None
    panel.outline_line_color = RULE
    panel.grid.grid_line_color = "#eef1f3"
    panel.axis.axis_line_color = panel.axis.major_tick_line_color = panel.axis.minor_tick_line_color = RULE
    panel.axis.axis_label_text_font_style = "normal"
    panel.axis.major_label_text_font_size = "12px"
    panel.yaxis.axis_label = y_label
    panel.axis.formatter = BasicTickFormatter(power_limit_high=8)
    return panel


def _upper_panel(source: ColumnDataSource, traces: list[Trace]) -> Any:
    panel = _panel(
        420,
        "Intensity",
        name="upper",
        x_range=DataRange1d(range_padding=0),
        y_range=DataRange1d(range_padding=0.06, only_visible=True),
        tools="box_zoom,pan,xwheel_zoom,undo,reset",
        active_drag="box_zoom",
        toolbar_location="above",
    )
    panel.yaxis.name = "intensity"
    panel.xaxis.major_label_text_font_size = "0px"
    for trace in traces:
        common = {"source": source, "name": trace.key, "color": trace.colour, "visible": trace.visible}
        if trace.style == "points":
            panel.scatter("x", trace.key, size=3, line_width=0, fill_alpha=0.6, **common)
        else:
            panel.line("x", trace.key, line_width=1.5, line_dash=trace.style, **common)
    tooltips = [("Position", "@x{0.000}"), ("Observed", "@observed{0.[00]}"), ("Calculated", "@calculated{0.[00]}")]
    panel.add_tools(HoverTool(renderers=[panel.renderers[-1]], tooltips=tooltips, visible=False))
    return panel


def _difference_panel(source: ColumnDataSource, upper: Any, x_label: str) -> Any:
    panel = _panel(170, "Obs − calc", x_range=upper.x_range, tools="xpan", toolbar_location=None, x_axis_label=x_label)
    panel.yaxis.ticker.desired_num_ticks = 4
    panel.add_layout(Span(location=0, dimension="width", line_color=RULE, level="underlay"))
    panel.line("x", "difference", source=source, color=DIFFERENCE, name="difference")
    return panel
