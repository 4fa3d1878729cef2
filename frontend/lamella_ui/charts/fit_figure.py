"""The figure of a fit for a paper: its layout, styles, legend and inset. This is its only drawing.

It is drawn around a FigureContent, which holds all that depends on the view. fit_svg.py works that out for the whole
pattern. A page carries the blank figure, and saving/fit-figure.js puts the present view into it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from lamella_ui.charts import palette, svg
from lamella_ui.charts.axes import HALF_TEXT_HEIGHT, PlotArea
from lamella_ui.charts.fit_traces import FitTrace, ReflectionRow, drawing_order

WIDTH = 900
"""In pixels, as are the following. They are judged by eye."""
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
_TEXT_ROW = 20
"""For each line of the legend and the inset."""
_LETTER_WIDTH = 8
"""A mean, as the reader's font is not known here."""
_INSET_MARGIN = 10
"""Inside and outside of the inset's box."""
_FOOT = 56
"""Room for the labels and the title of the x axis."""

_MOST_STEPS = {"x": 15.0, "upper": 9.0, "lower": 4.5}
"""Between the ticks of each axis. Judged by eye."""
DIFFERENCE = FitTrace("difference", "", palette.DIFFERENCE)
"""The curve of the lower panel."""


@dataclass(frozen=True)
class InsetLine:
    name: str
    value: str
    subscript: str = ""
    """Of the name."""


@dataclass(frozen=True)
class FitLayout:
    """Where the parts lie. saving/fit-figure.js reads these fields."""

    upper: PlotArea
    lower: PlotArea
    most_steps: Mapping[str, float]
    """By axis: x, upper and lower."""
    reflection_length: float
    legend_places: list[tuple[float, float]]
    """The entries that are shown take these in turn."""
    inset_places: list[PlotArea]
    """From right to left. The inset takes one where it hides no curve."""


@dataclass(frozen=True)
class AxisTick:
    pixel: float
    label: str


@dataclass(frozen=True)
class FigureContent:
    """Outlines are in pixels of the figure."""

    curves: Mapping[str, str]
    """The outlines by the keys of the traces that are shown."""
    reflections: Sequence[str]
    """An outline for each row, whose top is at y = 0."""
    excluded: str
    ticks: Mapping[str, Sequence[AxisTick]]
    """By axis."""
    x_title: str
    y_title: str


@dataclass(frozen=True)
class _LegendEntry:
    label: str
    colour: str
    style: str
    """That of a trace, or "reflection"."""
    shown_with: str | None = None
    """The key of its trace."""
    shown_without: str | None = None
    """The key of a trace that explains the same colour."""


def _legend_entries(traces: Sequence[FitTrace], rows: Sequence[ReflectionRow]) -> list[_LegendEntry]:
    keys = {(trace.label, trace.colour): trace.key for trace in traces}
    entries = [_LegendEntry(trace.label, trace.colour, trace.style, shown_with=trace.key) for trace in traces]
    for row in rows:
        entries.append(_LegendEntry(row.phase, row.colour, "reflection", None, keys.get((row.phase, row.colour))))
    return entries


def _legend_places(entries: Sequence[_LegendEntry]) -> list[tuple[float, float]]:
    """A grid, with room for as many as can be shown at once."""
    width = 44 + _LETTER_WIDTH * max(len(entry.label) for entry in entries)
    columns = max((_RIGHT - _LEFT) // width, 1)
    count = sum(entry.shown_without is None for entry in entries)
    return [(_LEFT + width * (index % columns), 18 + _TEXT_ROW * (index // columns)) for index in range(count)]


def _inset_places(lines: Sequence[InsetLine], upper: PlotArea) -> list[PlotArea]:
    if not lines:
        return []
    letters = max(len(line.name + line.subscript + line.value) for line in lines) + 2
    width = _LETTER_WIDTH * letters + 2 * _INSET_MARGIN
    top = upper.top + _INSET_MARGIN
    bottom = top + _TEXT_ROW * len(lines) + _INSET_MARGIN
    first = upper.left + _INSET_MARGIN
    last = upper.right - _INSET_MARGIN - width
    return [PlotArea(left, left + width, top, bottom) for left in (last, (first + last) / 2, first)]


def fit_layout(traces: Sequence[FitTrace], rows: Sequence[ReflectionRow], inset: Sequence[InsetLine] = ()) -> FitLayout:
    legend_places = _legend_places(_legend_entries(traces, rows))
    _, last_legend_row = legend_places[-1]
    top = last_legend_row + 16
    upper = PlotArea(_LEFT, _RIGHT, top, top + _UPPER_HEIGHT)
    lower_top = upper.bottom + (_REFLECTION_ROW * len(rows) + 8 if rows else 0)
    lower = PlotArea(_LEFT, _RIGHT, lower_top, lower_top + _DIFFERENCE_HEIGHT)
    return FitLayout(upper, lower, _MOST_STEPS, _REFLECTION_LENGTH, legend_places, _inset_places(inset, upper))


def _group(x: float, y: float, *parts: SafeString, **attributes: svg.Attribute) -> SafeString:
    return svg.element("g", *parts, transform=f"translate({round(x, 1):g} {round(y, 1):g})", **attributes)


def _stroke(outline: str, colour: str, style: str, name: str) -> SafeString:
    if style == "points":
        return svg.line(outline, colour, 3, class_=name, stroke_linecap="round")
    return svg.line(outline, colour, 1.2, class_=name, stroke_dasharray=svg.DASHES if style == "dashed" else None)


def _legend_entry(entry: _LegendEntry, place: tuple[float, float]) -> SafeString:
    samples = {"points": "M11 0h.01", "reflection": svg.vertical(11, -_REFLECTION_LENGTH / 2, _REFLECTION_LENGTH / 2)}
    sample = _stroke(samples.get(entry.style, svg.horizontal(0, 0, 22)), entry.colour, entry.style, "key")
    label = svg.text(28, HALF_TEXT_HEIGHT, entry.label, "start")
    return _group(*place, sample, label, class_="entry", data_with=entry.shown_with, data_without=entry.shown_without)


def _inset(lines: Sequence[InsetLine], place: PlotArea) -> SafeString:
    width = place.right - place.left
    box = svg.rectangle(0, width, 0, place.bottom - place.top)
    # It is translucent so that a curve behind it is not lost.
    parts = [svg.line(box, palette.RULE, fill=palette.PAPER, fill_opacity=0.8)]
    for row, line in enumerate(lines, start=1):
        subscript = svg.element("tspan", line.subscript, dy=3, font_size=11)
        parts.append(svg.element("text", line.name, subscript, x=_INSET_MARGIN, y=_TEXT_ROW * row))
        parts.append(svg.text(width - _INSET_MARGIN, _TEXT_ROW * row, line.value, "end"))
    return _group(place.left, place.top, *parts, class_="inset")


def _panel(name: str, area: PlotArea, traces: Sequence[FitTrace], content: FigureContent, title: str) -> SafeString:
    clip = svg.element("path", d=svg.rectangle(area.left, area.right, area.top, area.bottom))
    curves = [_stroke(content.curves[trace.key], trace.colour, trace.style, trace.key) for trace in traces]
    mark = svg.line("M0 0h-5", palette.PRINT_INK)
    ticks = [
        _group(0, tick.pixel, mark, svg.text(-8, HALF_TEXT_HEIGHT, tick.label, "end")) for tick in content.ticks[name]
    ]
    return svg.element(
        "g",
        svg.element("clipPath", clip, id=f"{name}-panel"),
        svg.element("g", *curves, clip_path=f"url(#{name}-panel)"),
        _group(area.left, 0, *ticks, class_=f"{name}-axis"),
        svg.element("g", svg.upright_text(18, (area.top + area.bottom) / 2, title), class_=f"{name}-title"),
    )


def _x_axis(area: PlotArea, content: FigureContent) -> list[SafeString]:
    mark = svg.line("M0 0v5", palette.PRINT_INK)
    ticks = [_group(tick.pixel, 0, mark, svg.text(0, 20, tick.label)) for tick in content.ticks["x"]]
    title = svg.text((area.left + area.right) / 2, area.bottom + 43, content.x_title)
    return [_group(0, area.bottom, *ticks, class_="x-axis"), svg.element("g", title, class_="x-title")]


def _plot(
    layout: FitLayout, traces: Sequence[FitTrace], rows: Sequence[ReflectionRow], content: FigureContent
) -> list[SafeString]:
    upper = layout.upper
    lower = layout.lower
    shown = [trace for trace in drawing_order(traces) if trace.key in content.curves]
    parts = [
        svg.area(content.excluded, palette.WASH, class_="excluded"),
        _panel("upper", upper, shown, content, content.y_title),
        _panel("lower", lower, [DIFFERENCE], content, "Obs − calc"),
    ]
    for index, (row, marks) in enumerate(zip(rows, content.reflections, strict=True)):
        top = upper.bottom + 6 + _REFLECTION_ROW * index
        parts.append(_group(0, top, _stroke(marks, row.colour, "solid", "ticks")))
    dividers = svg.horizontal(upper.bottom, _LEFT, _RIGHT) + svg.horizontal(lower.top, _LEFT, _RIGHT)
    frame = svg.rectangle(_LEFT, _RIGHT, upper.top, lower.bottom)
    return [*parts, *_x_axis(lower, content), svg.line(frame + dividers, palette.PRINT_INK)]


def _sheet(layout: FitLayout, parts: Sequence[SafeString]) -> SafeString:
    height = layout.lower.bottom + _FOOT
    paper = svg.element("rect", width=WIDTH, height=height, fill=palette.PAPER)
    return svg.figure([paper, *parts], (WIDTH, height), None, font_size=15, width=WIDTH, height=height)


def fit_figure(
    layout: FitLayout, traces: Sequence[FitTrace], rows: Sequence[ReflectionRow], content: FigureContent
) -> SafeString:
    entries = [
        entry
        for entry in _legend_entries(traces, rows)
        if (entry.shown_with in content.curves if entry.shown_with else entry.shown_without not in content.curves)
    ]
    legend = map(_legend_entry, entries, layout.legend_places)
    return _sheet(layout, [*legend, *_plot(layout, traces, rows, content)])


def blank_fit_figure(
    layout: FitLayout, traces: Sequence[FitTrace], rows: Sequence[ReflectionRow], inset: Sequence[InsetLine]
) -> SafeString:
    """With every part that a view may need, and a tick on each axis for the script to copy."""
    content = FigureContent(
        curves={trace.key: "" for trace in (*traces, DIFFERENCE)},
        reflections=["" for _ in rows],
        excluded="",
        ticks={axis: [AxisTick(0, "")] for axis in layout.most_steps},
        x_title="",
        y_title="",
    )
    parts = [_legend_entry(entry, (0, 0)) for entry in _legend_entries(traces, rows)]
    parts += _plot(layout, traces, rows, content)
    if inset:
        parts.append(_inset(inset, layout.inset_places[0]))
    return _sheet(layout, parts)
