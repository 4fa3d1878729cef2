"""Rwp over a grid as SVG: a curve for one axis, and a contour map for each pair of axes."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from django.utils.safestring import SafeString

from lamella.analyses.surface.summary import ConfidenceRegion
from lamella_ui.charts import palette, svg
from lamella_ui.charts.axes import (
    HALF_TEXT_HEIGHT,
    ChartAxes,
    PixelScale,
    PlotArea,
    Span,
    round_values,
    span_of_cells,
    tick_label,
)

_SIZE = (640, 500)
"""In pixels. Two maps fit side by side on a page."""
_AREA = PlotArea(left=76, right=540, top=28, bottom=446)
_COLOUR_BAR = PlotArea(left=558, right=574, top=_AREA.top, bottom=_AREA.bottom)
_COLOUR_BAR_STEPS = 40
"""Enough to look continuous."""
_ELLIPSE_POINTS = 73
"""One every 5°, with the first repeated."""
_LEAST_RWP_SPAN = 1e-3
"""In per cent: the last digit of a point's tooltip."""


@dataclass(frozen=True, eq=False)
class RwpGrid:
    axes: Mapping[str, Sequence[float]]
    """The evenly spaced values of each parameter."""
    rwp: Sequence[float | None]
    """With the last axis running fastest; None where there is no fit."""
    paths: Sequence[Sequence[Sequence[float]]] = ()
    """Of optimisers, each as (steps, axes)."""
    best: Sequence[float] | None = None
    confidence: ConfidenceRegion | None = None
    clickable: bool = False

    @property
    def shape(self) -> list[int]:
        return [len(values) for values in self.axes.values()]

    def profile(self, shown: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The least Rwp over the other axes at each point of those `shown`, and which point of the grid has it."""
        rwp = np.array([np.inf if value is None else value for value in self.rwp])
        indices = np.moveaxis(np.arange(len(rwp)).reshape(self.shape), shown, range(len(shown)))
        indices = indices.reshape(*indices.shape[: len(shown)], -1)
        lowest = rwp[indices].argmin(axis=-1, keepdims=True)
        indices = np.take_along_axis(indices, lowest, axis=-1)[..., 0]
        return rwp[indices], indices


def contours(x: np.ndarray, y: np.ndarray, z: np.ndarray, level: float) -> list[np.ndarray]:
    """The lines, each as (points, 2), on which z[x, y] equals `level`. They stop where z is not finite."""
    generator = contour_generator(x, y, np.ma.masked_invalid(z.T), line_type="Separate")
    return [np.asarray(line) for line in generator.lines(level)]


def _rwp_span(rwp: np.ndarray) -> Span:
    known = rwp[np.isfinite(rwp)]
    if not known.size:
        return 0.0, 1.0
    low = float(known.min())
    return low, max(float(known.max()), low + _LEAST_RWP_SPAN)


def _point(grid: RwpGrid, index: int, outline: str, colour: str) -> SafeString:
    places = np.unravel_index(index, grid.shape)
    coordinates = [
        f"{name} = {values[int(place)]:.6g}" for (name, values), place in zip(grid.axes.items(), places, strict=True)
    ]
    tooltip = f"{', '.join(coordinates)}: Rwp {grid.rwp[index]:.3f} %"
    return svg.marker(outline, colour, tooltip, index if grid.clickable else None, class_="point")


def _minimum_cross(x: float, y: float) -> SafeString:
    """Open in the middle, so that a small confidence region shows."""
    outline = f"M{x - 14:.1f},{y:.1f}h8m12,0h8M{x:.1f},{y - 14:.1f}v8m0,12v8"
    return svg.line(outline, palette.HIGHLIGHT, 2, class_="minimum")


def _descent(x: np.ndarray, y: np.ndarray) -> list[SafeString]:
    return [
        svg.line(svg.polyline(x, y), palette.DESCENT, 1.4, class_="descent"),
        svg.line(svg.circle(x[0], y[0], 3.5), palette.DESCENT, 1.4, fill=palette.PAPER),
    ]


def _confidence_outline(grid: RwpGrid, shown: tuple[int, ...]) -> np.ndarray | None:
    """(axes shown, points): the outline of the confidence ellipsoid seen along the other axes, cut to the grid."""
    if grid.best is None or grid.confidence is None or not grid.confidence.covariance:
        return None
    covariance = np.array(grid.confidence.covariance)[np.ix_(shown, shown)]
    variances, directions = np.linalg.eigh(covariance)
    radii = np.sqrt(np.maximum(variances, 0) * grid.confidence.quantile)
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS)
    unit_circle = np.array([np.cos(angles), np.sin(angles)])[: len(shown)]
    centre = np.array(grid.best)[list(shown), None]
    limits = np.array([(values[0], values[-1]) for values in grid.axes.values()])[list(shown)]
    return np.clip(centre + (directions * radii) @ unit_circle, limits[:, :1], limits[:, 1:])


def _framed(parts: list[SafeString], axes: ChartAxes, x_title: str, y_title: str) -> SafeString:
    frame = [
        _AREA.frame(),
        *axes.x_ticks(axes.x.ticks(most_steps=9)),
        *axes.y_ticks(axes.y.ticks(most_steps=9)),
        axes.x_title(x_title),
        axes.y_title(y_title),
    ]
    return svg.figure(parts + frame, _SIZE, f"The surface over {x_title} and {y_title}", class_="surface-map")


def _curve(grid: RwpGrid) -> SafeString:
    [(name, values)] = grid.axes.items()
    x = np.array(values)
    rwp, _ = grid.profile((0,))
    known = np.isfinite(rwp)
    low, high = _rwp_span(np.append(rwp, grid.confidence.rwp) if grid.confidence else rwp)
    # More room below than above, for the cross.
    axes = _AREA.axes(span_of_cells(x), (low - 0.08 * (high - low), high + 0.05 * (high - low)))
    across = axes.x(x)
    up = axes.y(rwp)

    parts = []
    region = _confidence_outline(grid, (0,))
    if region is not None:
        band = svg.rectangle(axes.x(region.min()), axes.x(region.max()), _AREA.top, _AREA.bottom)
        fill = palette.translucent(palette.HIGHLIGHT, 0.2)
        parts.append(svg.line(band, palette.HIGHLIGHT, 0.5, fill, class_="confidence"))
    for first in np.flatnonzero(known[1:] & known[:-1]):
        neighbours = [first, first + 1]
        parts.append(svg.line(svg.polyline(across[neighbours], up[neighbours]), palette.ACCENT, 1.5))
    if known.any():
        for path in grid.paths:
            visited = np.array(path)[:, 0]
            parts += _descent(axes.x(visited), axes.y(np.interp(visited, x[known], rwp[known])))
    for index in np.flatnonzero(known).tolist():
        parts.append(_point(grid, index, svg.circle(across[index], up[index], 6), palette.ACCENT))
    if grid.best is not None and grid.confidence:
        parts.append(_minimum_cross(axes.x(grid.best[0]), axes.y(grid.confidence.rwp)))
    return _framed(parts, axes, name, "Rwp (%)")


def _colour_bar(span: Span, levels: list[float]) -> list[SafeString]:
    bar = _COLOUR_BAR
    parts = [svg.text(bar.right + 10, bar.top - 12, "Rwp (%)")]
    edges = np.linspace(bar.bottom, bar.top, _COLOUR_BAR_STEPS + 1)
    colours = palette.RWP_MAP.colours(np.linspace(0, 1, _COLOUR_BAR_STEPS))
    for colour, (bottom, top) in zip(colours, itertools.pairwise(edges), strict=True):
        parts.append(svg.line(svg.rectangle(bar.left, bar.right, top, bottom), colour, fill=colour))
    up = PixelScale(*span, bar.bottom, bar.top)
    for level in levels:
        parts.append(svg.line(svg.horizontal(up(level), bar.left, bar.right + 4), palette.INK, 0.6))
        parts.append(svg.text(bar.right + 8, up(level) + HALF_TEXT_HEIGHT, tick_label(level), "start"))
    return parts


def _cells(grid: RwpGrid, rwp: np.ndarray, indices: np.ndarray, span: Span) -> list[SafeString]:
    """`rwp` and `indices` are a profile over two axes."""
    x_edges = np.linspace(_AREA.left, _AREA.right, rwp.shape[0] + 1)
    y_edges = np.linspace(_AREA.bottom, _AREA.top, rwp.shape[1] + 1)
    known = np.isfinite(rwp)
    low, high = span
    colours = palette.RWP_MAP.colours((rwp[known] - low) / (high - low))
    cells = []
    for (column, row), colour in zip(np.argwhere(known), colours, strict=True):
        outline = svg.rectangle(x_edges[column], x_edges[column + 1], y_edges[row + 1], y_edges[row])
        cells.append(_point(grid, indices[column, row], outline, colour))
    return cells


def _map(grid: RwpGrid, shown: tuple[int, int]) -> SafeString:
    x_axis, y_axis = shown
    names = list(grid.axes)
    x = np.array(grid.axes[names[x_axis]])
    y = np.array(grid.axes[names[y_axis]])
    axes = _AREA.axes(span_of_cells(x), span_of_cells(y))
    rwp, indices = grid.profile(shown)
    span = _rwp_span(rwp)
    levels = round_values(*span, most_steps=13.5)

    parts = _cells(grid, rwp, indices, span)
    for level in levels:
        outline = "".join(svg.polyline(*line.T) for line in contours(axes.x(x), axes.y(y), rwp, level))
        parts.append(svg.line(outline, palette.translucent(palette.INK, 0.53), 0.8, class_="contour"))
    for path in grid.paths:
        visited = np.array(path)
        parts += _descent(axes.x(visited[:, x_axis]), axes.y(visited[:, y_axis]))
    region = _confidence_outline(grid, shown)
    if region is not None:
        outline = svg.polyline(axes.x(region[0]), axes.y(region[1])) + "z"
        fill = palette.translucent(palette.HIGHLIGHT, 1 / 3)
        parts.append(svg.line(outline, palette.HIGHLIGHT, 1.5, fill, class_="confidence"))
    if grid.best is not None:
        parts.append(_minimum_cross(axes.x(grid.best[x_axis]), axes.y(grid.best[y_axis])))
    return _framed(parts + _colour_bar(span, levels), axes, names[x_axis], names[y_axis])


def surface_plots(grid: RwpGrid) -> list[SafeString]:
    if len(grid.axes) == 1:
        return [_curve(grid)]
    return [_map(grid, pair) for pair in itertools.combinations(range(len(grid.axes)), 2)]
