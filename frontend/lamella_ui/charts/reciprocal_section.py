"""A section of a stack's reciprocal space, as SVG."""

import itertools
from collections.abc import Sequence

import numpy as np
from django.utils.safestring import SafeString

from lamella_ui.charts import palette, svg
from lamella_ui.charts.axes import HALF_TEXT_HEIGHT, PlotArea, span_of_cells

_SIZE = (900, 542)
"""In pixels: as wide as a sketch."""
_AREA = PlotArea(left=70, right=790, top=12, bottom=492)
_DECADES = 6
"""Below the strongest point. Enough to show faint streaks beside Bragg peaks."""
_SHADES = palette.INTENSITY.colours(np.linspace(0, 1, 33))
_MOST_ROWS = 240
"""Each is then two pixels high."""
_WIDEST_STRIP = 30
"""In pixels. Wider strips would no longer look like rods."""
_MOST_LABELS = 14
"""Of rods, side by side."""


def rod_label(rod: Sequence[int]) -> str:
    h, k = rod
    return f"{h} {k}".replace("-", "−")


def _strip(shades: np.ndarray, left: float, width: float) -> list[SafeString]:
    """`shades` are indices of _SHADES, from the bottom up. Neighbours of one shade make one rectangle."""
    edges = np.linspace(_AREA.bottom, _AREA.top, len(shades) + 1)
    starts = np.flatnonzero(np.diff(shades, prepend=-1))
    parts = []
    for start, end in itertools.pairwise([*starts, len(shades)]):
        outline = svg.rectangle(left, left + width, edges[end], edges[start])
        parts.append(svg.area(outline, _SHADES[shades[start]], shape_rendering="crispEdges"))
    return parts


def _shades(intensities: np.ndarray) -> np.ndarray:
    """(rods, rows) on a logarithmic scale. A row of the picture shows its strongest point."""
    points = intensities.shape[1]
    rows = min(_MOST_ROWS, points)
    strongest = np.maximum.reduceat(intensities, np.arange(rows) * points // rows, axis=1)
    relative = np.maximum(strongest / (strongest.max() or 1), 10.0**-_DECADES)
    shares = 1 + np.log10(relative) / _DECADES
    return np.round(shares * (len(_SHADES) - 1)).astype(int)


def _colour_bar() -> list[SafeString]:
    parts = _strip(np.arange(len(_SHADES)), _AREA.right + 24, 14)
    for decade, y in enumerate(np.linspace(_AREA.top, _AREA.bottom, _DECADES + 1)):
        label = np.format_float_positional(10.0**-decade, _DECADES, trim="-")
        parts.append(svg.text(_AREA.right + 44, y + HALF_TEXT_HEIGHT, label, "start"))
    return parts


def section_svg(l_values: np.ndarray, intensities: np.ndarray, rods: Sequence[Sequence[int]], title: str) -> SafeString:
    """Each rod h k as a strip. `intensities` is (rods, l_values)."""
    axes = _AREA.axes((-0.5, len(rods) - 0.5), span_of_cells(l_values))
    spacing = (_AREA.right - _AREA.left) / len(rods)
    width = min(0.7 * spacing, _WIDEST_STRIP)
    label_every = len(rods) // _MOST_LABELS + 1
    middle_rod = len(rods) // 2
    parts = []
    for place, (rod, shades) in enumerate(zip(rods, _shades(intensities), strict=True)):
        parts += _strip(shades, axes.x(place) - width / 2, width)
        if (place - middle_rod) % label_every == 0:
            parts.append(axes.x_label(place, rod_label(rod)))
    parts += axes.y_labels(axes.y.ticks(most_steps=12))
    parts += _colour_bar()
    parts.append(axes.x_title("Rod h k"))
    # Turned on its side, an l would look like a dash.
    parts.append(svg.text(20, (_AREA.top + _AREA.bottom) / 2 + HALF_TEXT_HEIGHT, "l"))
    parts.append(_AREA.frame(palette.RULE))
    return svg.figure(parts, _SIZE, title, font_size=13, fill=palette.BACKGROUND)
