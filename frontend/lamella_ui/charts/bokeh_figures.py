"""The Bokeh figures of a fit and of a series.

A figure holds no callbacks, so a page needs no `eval`. That of a fit is blank: `plot.js` finds its parts by name and
fills them with as many points as the present view can resolve.
"""

from __future__ import annotations

import base64
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.embed import json_item
from bokeh.layouts import column
from bokeh.models import BasicTickFormatter, ColumnDataSource, HoverTool, LogTickFormatter, Range1d
from bokeh.models.annotations.geometry import Span
from bokeh.plotting import figure
from django.utils.html import json_script
from numpy.typing import NDArray

from lamella_ui.charts import fit as fits
from lamella_ui.charts.fit import AXIS_LABELS, BACKGROUND, CALCULATED, DIFFERENCE, Trace, excluded_spans
from lamella_ui.components.formatting import fixed

if TYPE_CHECKING:
    from lamella import Curves, Result

RULE = "#c9d0d6"
_AXIS_NAMES = {"two_theta": "2θ", "tof": "Time", "q": "Q", "d": "d", "energy": "Energy"}


@dataclass(frozen=True)
class FitPlot:
    item: Any
    traces: tuple[Trace, ...]


def fit_card(result: Result, name: str, *, excludable: bool = True) -> dict[str, Any]:
    """What `lamella/results/fit.html` needs as `pattern` to show the fit of one pattern.

    Regions are `excludable` only if the result's model has a pattern of this name.
    """
    curves, entry, ticks = result.curves[name], result.summary["patterns"][name], fits.ticks_of(result, name)
    plot, q = fit_plot(curves, len(ticks)), fits.q_of(curves, entry, ticks)
    axes = list(dict.fromkeys([curves.axis] if q is None else [curves.axis, "q", "d"]))
    columns = {**fits.columns_of(curves), "chi": fits.cumulative_chi_squared(curves)}
    carried = {
        "figure": plot.item,
        "name": name,
        "file": Path(entry.get("curves", "fit")).stem,
        "axis": curves.axis,
        "quantity": entry.get("function", "Intensity"),
        "labels": {axis: AXIS_LABELS.get(axis, axis) for axis in axes},
        "x": _packed(curves.x, "<f8"),
        "q": None if q is None else _packed(q, "<f4"),
        "columns": {key: _packed(values, "<f4") for key, values in columns.items()},
        "traces": [asdict(trace) for trace in plot.traces],
        "ticks": [vars(row) for row in ticks],
        "excluded": excluded_spans(curves.x, curves.fitted),
        "unexplained": entry.get("unexplained", []),
    }
    return {
        "name": name,
        "points": entry["points"],
        "agreement": {key: fixed(entry.get(key)) for key in ("rwp", "rp", "rexp", "gof")},
        "traces": plot.traces,
        "axes": [{"key": axis, "name": _AXIS_NAMES.get(axis, axis)} for axis in axes],
        "has_ticks": bool(ticks),
        "has_unexplained": bool(carried["unexplained"]),
        "excludable": excludable,
        "figure": json_script(carried),
    }


def fit_plot(curves: Curves, tick_rows: int = 0) -> FitPlot:
    """Blank panels for the curves, reflections, difference and cumulative χ², as the JSON that BokehJS embeds."""
    traces, shared = fits.traces_of(curves), Range1d(start=0, end=1)
    upper = _fit_panel("upper", 380, "Intensity", shared)
    upper.yaxis.name = "intensity"
    _add_traces(upper, traces)
    lower = _fit_panel("lower", 110, "Obs − calc", shared)
    lower.add_layout(Span(location=0, dimension="width", line_color=RULE, level="underlay"))
    lower.line("x", "y", source=_blank("x", "y"), color=DIFFERENCE, name="difference")
    last = _fit_panel("cumulative", 140, "Σ χ²", shared)
    last.line("x", "y", source=_blank("x", "y"), color=BACKGROUND, line_width=1.5, name="chi")
    last.xaxis.update(visible=True, name="position", axis_label=AXIS_LABELS.get(curves.axis, curves.axis))
    spans = _blank("left", "right", "colour", name="spans")
    for panel in (upper, lower, last):
        panel.vstrip("left", "right", source=spans, fill_color="colour", fill_alpha=0.3, line_alpha=0, level="underlay")
    lower.yaxis.ticker.desired_num_ticks = last.yaxis.ticker.desired_num_ticks = 3
    panels = [upper, *([_tick_panel(tick_rows, shared)] if tick_rows else []), lower, last]
    return FitPlot(json_item(column(*panels, sizing_mode="stretch_width")), traces)


def curve_plot(
    x: NDArray[np.float64], y: NDArray[np.float64], axis: str, label: str = "Intensity", logarithmic: bool = False
) -> Any:
    panel = _panel(
        380,
        label,
        **dict.fromkeys(("x_axis_type", "y_axis_type"), "log" if logarithmic else "linear"),
        x_axis_label=AXIS_LABELS[axis],
        tools="box_zoom,pan,reset",
        active_drag="box_zoom",
        toolbar_location="above",
    )
    if logarithmic:
        panel.axis.formatter = LogTickFormatter()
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


def _packed(values: NDArray[np.float64], kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def _blank(*columns: str, name: str | None = None) -> ColumnDataSource:
    return ColumnDataSource({key: [] for key in columns}, name=name)


def _fit_panel(name: str, height: int, y_label: str, shared: Range1d) -> Any:
    panel = _panel(
        height, y_label, name=name, x_range=shared, y_range=Range1d(start=0, end=1), tools="", toolbar_location=None
    )
    panel.update(min_border_left=84, min_border_right=16, min_border_top=3, min_border_bottom=3)
    panel.xaxis.visible = False
    return panel


def _add_traces(panel: Any, traces: tuple[Trace, ...]) -> None:
    for trace in fits.drawing_order(traces):
        common = {"name": trace.key, "color": trace.colour, "visible": trace.visible}
        if trace.style == "points":
            source = _blank("x", "y", "observed", "calculated", name="curves")
            points = panel.scatter("x", "y", source=source, size=3, line_color=None, fill_alpha=0.7, **common)
        else:
            panel.line("x", "y", source=_blank("x", "y"), line_width=1.5, line_dash=trace.style, **common)
    tooltips = [("Position", "@x{0.000}"), ("Observed", "@observed{0.[00]}"), ("Calculated", "@calculated{0.[00]}")]
    panel.add_tools(HoverTool(renderers=[points], tooltips=tooltips, limit=1))
    source = _blank("x", "y", "d", "significance", name="unexplained")
    marks = panel.scatter("x", "y", source=source, marker="inverted_triangle", size=11, color=BACKGROUND)
    tooltips = [("Unexplained peak", "@x{0.000}"), ("d (Å)", "@d{0.0000}"), ("Significance", "@significance{0.0}")]
    panel.add_tools(HoverTool(renderers=[marks], tooltips=tooltips))


def _tick_panel(rows: int, shared: Range1d) -> Any:
    panel = _fit_panel("reflections", 10 + 16 * rows, "", shared)
    panel.y_range.update(start=rows - 0.4, end=-0.6)
    panel.yaxis.visible = panel.grid.visible = False
    source = _blank("x", "y", "colour", "phase", "hkl", "d", name="ticks")
    marks = panel.scatter("x", "y", source=source, marker="dash", angle=np.pi / 2, size=11, line_color="colour")
    tooltips = [("Phase", "@phase"), ("hkl", "@hkl"), ("d (Å)", "@d{0.0000}")]
    panel.add_tools(HoverTool(renderers=[marks], tooltips=tooltips, limit=4))
    return panel
