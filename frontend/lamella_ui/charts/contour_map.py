"""Rwp over a grid as SVG: a curve for one axis, and a contour map for each pair of axes."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from lamella_ui.charts.fit_svg import round_values

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 640, 500, 76, 540, 28, 446
_INK, _MARK, _PATH = "#1d2832", "#c4261a", "#3b2a66"
_COLOURS = np.array([(255, 250, 205), (190, 228, 180), (110, 195, 192), (72, 148, 196), (74, 104, 176)])
Scale = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Grid:
    axes: Mapping[str, Sequence[float]]
    rwp: Sequence[float | None]
    """With the last axis running fastest; None where there is no fit."""
    paths: Sequence[Sequence[Sequence[float]]] = ()
    best: Sequence[float] | None = None
    confidence: Mapping[str, Any] | None = None
    clickable: bool = False

    def profile(self, shown: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The least Rwp over the other axes at each point of those `shown`, and which point of the grid has it."""
        shape = [len(ticks) for ticks in self.axes.values()]
        rwp = np.array([np.inf if one is None else one for one in self.rwp])
        index = np.moveaxis(np.arange(len(rwp)).reshape(shape), shown, range(len(shown)))
        index = index.reshape(*index.shape[: len(shown)], -1)
        index = np.take_along_axis(index, rwp[index].argmin(axis=-1)[..., None], -1)[..., 0]
        return rwp[index], index


def contour(x: np.ndarray, y: np.ndarray, z: np.ndarray, level: float) -> Iterator[np.ndarray]:
    """Segments, as (2 ends, x and y), where z[x, y] crosses `level`. Each cell is cut into two plane triangles."""
    corners = np.array([z[:-1, :-1], z[1:, :-1], z[:-1, 1:], z[1:, 1:]])
    for i, j in np.argwhere((corners.min(axis=0) < level) & (corners.max(axis=0) >= level)):
        for third in ((i + 1, j), (i, j + 1)):
            triangle = np.array([(x[a], y[b], z[a, b]) for a, b in ((i, j), third, (i + 1, j + 1))])
            if np.isfinite(triangle).all():
                edges = [(p, q) for p, q in itertools.combinations(triangle, 2) if (p[2] < level) != (q[2] < level)]
                if edges:
                    yield np.array([(p + (q - p) * (level - p[2]) / (q[2] - p[2]))[:2] for p, q in edges])


def _scale(low: float, high: float, start: float, end: float) -> Scale:
    return lambda value: start + (np.asarray(value) - low) / (high - low) * (end - start)


def _padded(ticks: np.ndarray) -> tuple[float, float]:
    return ticks[0] - (ticks[1] - ticks[0]) / 2, ticks[-1] + (ticks[1] - ticks[0]) / 2


def _range(rwp: np.ndarray) -> tuple[float, float]:
    known = rwp[np.isfinite(rwp)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return low, max(high, low + 1e-3)


def _colour(share: float) -> str:
    stops = np.linspace(0, 1, len(_COLOURS))
    return "#" + "".join(f"{round(np.interp(share, stops, channel)):02x}" for channel in _COLOURS.T)


def _text(x: float, y: float, words: str, anchor: str = "middle", turn: int = 0) -> SafeString:
    place = f"translate({x:.1f} {y:.1f}) rotate({turn})"
    return format_html('<text transform="{}" text-anchor="{}">{}</text>', place, anchor, words)


def _through(x: np.ndarray, y: np.ndarray) -> str:
    return "M" + " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))


def _line(outline: str, colour: str, width: float = 1.0, kind: str = "", fill: str = "none") -> SafeString:
    form = '<path class="{}" d="{}" stroke="{}" stroke-width="{}" fill="{}" pointer-events="none"/>'
    return format_html(form, kind, outline, colour, width, fill)


def _point(grid: Grid, index: int, outline: str, colour: str) -> SafeString:
    places = np.unravel_index(index, [len(ticks) for ticks in grid.axes.values()])
    label = ", ".join(
        f"{name} = {ticks[int(at)]:.6g}" for (name, ticks), at in zip(grid.axes.items(), places, strict=True)
    )
    link = format_html(' data-fit-index="{}"', index) if grid.clickable else ""
    title = f"{label}: Rwp {grid.rwp[index]:.3f} %"
    return format_html('<path class="point" d="{}" fill="{}"{}><title>{}</title></path>', outline, colour, link, title)


def _disc(x: float, y: float, radius: float) -> str:
    return f"M{x - radius:.1f},{y:.1f}a{radius},{radius} 0 1 0 {2 * radius},0a{radius},{radius} 0 1 0 {-2 * radius},0"


def _cross(x: float, y: float) -> SafeString:
    outline = f"M{x - 14:.1f},{y:.1f}h8m12,0h8M{x:.1f},{y - 14:.1f}v8m0,12v8"
    return _line(outline, _MARK, 2, "minimum")


def _framed(parts: list[SafeString], labels: Sequence[str], spans: Sequence[tuple[float, float]]) -> SafeString:
    across, up = _scale(*spans[0], _LEFT, _RIGHT), _scale(*spans[1], _BOTTOM, _TOP)
    parts = [*parts, _line(f"M{_LEFT},{_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}z", _INK)]
    for value in round_values(*spans[0], 6):
        parts += [_line(f"M{across(value):.1f},{_BOTTOM}v5", _INK), _text(across(value), _BOTTOM + 20, f"{value:.6g}")]
    for value in round_values(*spans[1], 6):
        parts += [_line(f"M{_LEFT},{up(value):.1f}h-5", _INK), _text(_LEFT - 8, up(value) + 5, f"{value:.6g}", "end")]
    parts += [_text((_LEFT + _RIGHT) / 2, _BOTTOM + 44, labels[0]), _text(16, _HEIGHT / 2, labels[1], turn=-90)]
    return format_html(
        '<svg xmlns="http://www.w3.org/2000/svg" class="surface-map" viewBox="0 0 {} {}" role="img" aria-label="{}" '
        'font-family="Helvetica, Arial, sans-serif" font-size="14" stroke-linejoin="round">{}</svg>',
        _WIDTH,
        _HEIGHT,
        f"The surface over {labels[0]} and {labels[1]}",
        format_html_join("", "{}", ((part,) for part in parts)),
    )


def _region(grid: Grid, shown: tuple[int, ...]) -> np.ndarray | None:
    """(axes shown, points): the outline of the confidence ellipsoid seen along the other axes, cut to the grid."""
    if grid.best is None or not grid.confidence or not grid.confidence["covariance"]:
        return None
    variances, directions = np.linalg.eigh(np.array(grid.confidence["covariance"])[np.ix_(shown, shown)])
    angles = np.linspace(0, 2 * np.pi, 73)
    radii = np.sqrt(np.maximum(variances, 0) * grid.confidence["quantile"])
    outline = (directions * radii) @ np.array([np.cos(angles), np.sin(angles)])[: len(shown)]
    ends = np.array([(ticks[0], ticks[-1]) for ticks in grid.axes.values()])[list(shown)]
    return np.clip(outline + np.array(grid.best)[list(shown), None], ends[:, :1], ends[:, 1:])


def _curve(grid: Grid) -> SafeString:
    [(name, ticks)], (rwp, index) = grid.axes.items(), grid.profile((0,))
    x, known = np.array(ticks), np.isfinite(rwp)
    low, high = _range(np.append(rwp, grid.confidence["rwp"]) if grid.confidence else rwp)
    spans = _padded(x), (low - 0.08 * (high - low), high + 0.05 * (high - low))
    across, up, parts = _scale(*spans[0], _LEFT, _RIGHT), _scale(*spans[1], _BOTTOM, _TOP), []
    if (region := _region(grid, (0,))) is not None:
        band = f"M{across(region.min()):.1f},{_TOP}V{_BOTTOM}H{across(region.max()):.1f}V{_TOP}z"
        parts.append(_line(band, _MARK, 0.5, "confidence", f"{_MARK}33"))
    for at in np.flatnonzero(known[1:] & known[:-1]):
        parts.append(_line(_through(across(x[at : at + 2]), up(rwp[at : at + 2])), "#0b6390", 1.5))
    for path in grid.paths if known.any() else ():
        places = np.array(path)[:, 0]
        parts += _walk(across(places), up(np.interp(places, x[known], rwp[known])))
    parts += [_point(grid, at, _disc(across(x[at]), up(rwp[at]), 6), "#0b6390") for at in index[known]]
    if grid.best is not None and grid.confidence:
        parts.append(_cross(across(grid.best[0]), up(grid.confidence["rwp"])))
    return _framed(parts, (name, "Rwp (%)"), spans)


def _walk(x: np.ndarray, y: np.ndarray) -> list[SafeString]:
    return [_line(_through(x, y), _PATH, 1.4, "descent"), _line(_disc(x[0], y[0], 3.5), _PATH, 1.4, fill="#fff")]


def _colour_bar(low: float, high: float, levels: list[float]) -> list[SafeString]:
    up, edges = _scale(low, high, _BOTTOM, _TOP), np.linspace(_BOTTOM, _TOP, 41)
    parts = [_text(_RIGHT + 44, _TOP - 12, "Rwp (%)")]
    for share, bottom, top in zip(np.linspace(0, 1, 40), edges, edges[1:], strict=False):
        parts.append(_line(f"M{_RIGHT + 18},{bottom:.1f}h16V{top:.1f}h-16z", _colour(share), fill=_colour(share)))
    for level in levels:
        parts += [
            _line(f"M{_RIGHT + 18},{up(level):.1f}h20", _INK, 0.6),
            _text(_RIGHT + 42, up(level) + 5, f"{level:.6g}", "start"),
        ]
    return parts


def _map(grid: Grid, shown: tuple[int, int]) -> SafeString:
    names = [list(grid.axes)[at] for at in shown]
    (x, y), (rwp, index) = (np.array(grid.axes[name]) for name in names), grid.profile(shown)
    spans, (low, high) = (_padded(x), _padded(y)), _range(rwp)
    across, up, parts = _scale(*spans[0], _LEFT, _RIGHT), _scale(*spans[1], _BOTTOM, _TOP), []
    width, height, levels = (_RIGHT - _LEFT) / len(x), (_BOTTOM - _TOP) / len(y), round_values(low, high, 9)
    for i, j in np.argwhere(np.isfinite(rwp)):
        cell = f"M{_LEFT + i * width:.2f},{_BOTTOM - j * height:.2f}h{width:.2f}v{-height:.2f}h{-width:.2f}z"
        parts.append(_point(grid, index[i, j], cell, _colour((rwp[i, j] - low) / (high - low))))
    for level in levels:
        outline = "".join(_through(*segment.T) for segment in contour(across(x), up(y), rwp, level))
        parts.append(_line(outline, f"{_INK}88", 0.8, "contour"))
    for path in map(np.array, grid.paths):
        parts += _walk(across(path[:, shown[0]]), up(path[:, shown[1]]))
    if (region := _region(grid, shown)) is not None:
        parts.append(_line(_through(across(region[0]), up(region[1])) + "z", _MARK, 1.5, "confidence", f"{_MARK}55"))
    if grid.best is not None:
        parts.append(_cross(across(grid.best[shown[0]]), up(grid.best[shown[1]])))
    return _framed(parts + _colour_bar(low, high, levels), names, spans)


def surface_plots(grid: Grid) -> list[SafeString]:
    if len(grid.axes) == 1:
        return [_curve(grid)]
    return [_map(grid, pair) for pair in itertools.combinations(range(len(grid.axes)), 2)]
