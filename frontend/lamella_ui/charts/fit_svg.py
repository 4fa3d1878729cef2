"""The whole pattern in the figure of a fit, for the result's folder."""

from collections.abc import Sequence

import numpy as np
from django.utils.safestring import SafeString

from lamella.fit.curves import Curves
from lamella_ui.charts import svg
from lamella_ui.charts.axes import AXIS_LABELS, PixelScale, span_of, tick_label
from lamella_ui.charts.fit_figure import DIFFERENCE, WIDTH, AxisTick, FigureContent, fit_figure, fit_layout
from lamella_ui.charts.fit_traces import ReflectionRow, columns_of, excluded_spans, traces_of

_PADDING = 0.04
"""The share of a panel's span that is spared at each end, as on the page."""


def _dots(x: np.ndarray, y: np.ndarray) -> str:
    """An outline with one dot in each pixel that has any."""
    drawn = np.flatnonzero(np.isfinite(y))
    pixels = np.floor(y[drawn]) * WIDTH + np.floor(x[drawn])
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
    kept = np.unique(np.concatenate([least, greatest, np.flatnonzero(follows_gap)]))
    commands = np.where(follows_gap[kept], "M", "L").tolist()
    return "".join(map("{}{:.1f} {:.1f}".format, commands, x[kept].tolist(), y[kept].tolist()))


def _ticks(scale: PixelScale, most_steps: float) -> list[AxisTick]:
    return [AxisTick(scale(value), tick_label(value)) for value in scale.ticks(most_steps)]


def _reflection_marks(row: ReflectionRow, across: PixelScale, length: float) -> str:
    return "".join(dict.fromkeys(svg.vertical(x, 0, length) for x in across(np.array(row.position))))


def fit_svg(curves: Curves, rows: Sequence[ReflectionRow]) -> SafeString:
    """On the pattern's own axis and a linear scale, above its reflections and the difference."""
    traces = traces_of(curves)
    shown = [trace for trace in traces if trace.visible]
    layout = fit_layout(traces, rows)
    columns = columns_of(curves)
    x_span = span_of([curves.x], padding=0)
    upper = layout.upper.axes(x_span, span_of([columns[trace.key] for trace in shown], _PADDING))
    lower = layout.lower.axes(x_span, span_of([columns[DIFFERENCE.key]], _PADDING))
    across = upper.x

    outlines = {DIFFERENCE.key: _thinned_line(across(curves.x), lower.y(columns[DIFFERENCE.key]))}
    for trace in shown:
        outline = _dots if trace.style == "points" else _thinned_line
        outlines[trace.key] = outline(across(curves.x), upper.y(columns[trace.key]))
    excluded = [
        svg.rectangle(across(start), across(stop), layout.upper.top, layout.lower.bottom)
        for start, stop in excluded_spans(curves.x, curves.fitted)
    ]
    scales = {"x": across, "upper": upper.y, "lower": lower.y}
    content = FigureContent(
        curves=outlines,
        reflections=[_reflection_marks(row, across, layout.reflection_length) for row in rows],
        excluded="".join(excluded),
        ticks={axis: _ticks(scale, layout.most_steps[axis]) for axis, scale in scales.items()},
        x_title=AXIS_LABELS.get(curves.axis, curves.axis),
        y_title="G(r)" if curves.axis == "r" else "Intensity",
    )
    return fit_figure(layout, traces, rows, content)
