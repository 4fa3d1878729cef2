"""A subgroup search as SVG: Rwp against parameters and against rank, and the tree coloured by Rwp."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.safestring import SafeString

from lamella_ui.charts import palette, svg
from lamella_ui.charts.axes import HALF_TEXT_HEIGHT, PlotArea, whole_values

_SCATTER_SIZE = (640, 400)
"""In pixels. Two fit side by side on a page."""
_SCATTER_AREA = PlotArea(left=70, right=624, top=14, bottom=346)
_LEAST_VALUE = 1e-3
"""Takes the place of 0 on a logarithmic axis."""
_CROWDED_SCATTER = 200
"""From so many points on, they are drawn smaller."""

_TREE_WIDTH = 1200
"""In pixels: a whole page."""
_TREE_LEFT = 70
"""In pixels: room for the indices."""
_LEVEL_HEIGHT = 44
"""In pixels: a point, its label and some of the lines."""
_LARGEST_RADIUS = 7
"""In pixels, of a point in the tree."""
_MOST_LABELLED = 18
"""The most symbols of space groups that fit side by side."""
_MOST_EDGES = 600
"""More lines than this only make the tree grey."""

_LEAST_RWP_SPAN = 1e-3
"""In per cent: the last digit of a point's tooltip."""
_COLOUR_POWER = 3
"""Rwp rises as this power of the share of the colours, so most go to the closest fits, where the choice is made."""


@dataclass(frozen=True, kw_only=True)
class SubgroupPoint:
    """A candidate as the plots show it."""

    id: int
    name: str
    parameters: int
    rwp: float | None
    """None if it was not fitted."""
    space_group: str = ""
    """Written beside the recommended point, and in the tree."""
    fit_index: int | None = None
    """In the page's fit browser."""
    index: int = 1
    """In the parent. Only the tree uses this and the ids of the `supergroups`."""
    supergroups: Sequence[int] = ()


class _RwpColours:
    def __init__(self, points: Sequence[SubgroupPoint]) -> None:
        known = [point.rwp for point in points if point.rwp is not None]
        self._low = min(known)
        self._span = max(max(known) - min(known), _LEAST_RWP_SPAN)

    def rwp_at(self, share: float) -> float:
        return self._low + self._span * share**_COLOUR_POWER

    def colour(self, rwp: float | None) -> str:
        if rwp is None:
            return palette.PAPER
        return palette.RWP_POINTS.colour(((rwp - self._low) / self._span) ** (1 / _COLOUR_POWER))


def _marker(x: float, y: float, radius: float, point: SubgroupPoint, colours: _RwpColours) -> SafeString:
    fit = "not fitted" if point.rwp is None else f"Rwp {point.rwp:.3f} %"
    tooltip = f"{point.name}, {point.parameters} parameters: {fit}"
    outline = svg.circle(x, y, radius)
    colour = colours.colour(point.rwp)
    return svg.marker(outline, colour, tooltip, point.fit_index, stroke=palette.MUTED, stroke_width=0.4)


def _ring(x: float, y: float) -> SafeString:
    return svg.line(svg.circle(x, y, 10), palette.HIGHLIGHT, 2)


def _symbol(x: float, baseline: float, point: SubgroupPoint, colour: str) -> SafeString:
    return svg.text(x, baseline, point.space_group, fill=colour, pointer_events="none")


def _drawing_order(point: SubgroupPoint, best_id: int | None) -> tuple[bool, float]:
    """The closer fits lie on top, and the recommended one above all."""
    return point.id == best_id, -(point.rwp or np.inf)


def rwp_scatter(
    points: Sequence[SubgroupPoint], counts: Sequence[int], x_title: str, best_id: int | None = None
) -> SafeString:
    """Rwp against a count for each point. Both scales are logarithmic, which spreads the simple and the close fits."""
    x = np.maximum(counts, _LEAST_VALUE)
    y = np.maximum([point.rwp or 0.0 for point in points], _LEAST_VALUE)
    axes = _SCATTER_AREA.axes((x.min() / 1.15, x.max() * 1.15), (y.min() / 1.06, y.max() * 1.06), logarithmic=True)
    parts = axes.x_ticks(whole_values(axes.x.ticks(most_steps=9)))
    parts += axes.y_grid(axes.y.ticks(most_steps=9))
    parts.append(_SCATTER_AREA.frame())

    colours = _RwpColours(points)
    radius = 5 if len(points) < _CROWDED_SCATTER else 3.5
    placed = zip(points, axes.x(x), axes.y(y), strict=True)
    for point, across, up in sorted(placed, key=lambda entry: _drawing_order(entry[0], best_id)):
        parts.append(_marker(across, up, radius, point, colours))
        if point.id == best_id:
            parts += [_ring(across, up), _symbol(across, up - 15, point, palette.HIGHLIGHT)]
    parts += [axes.x_title(x_title), axes.y_title("Rwp (%)")]
    return svg.figure(parts, _SCATTER_SIZE, f"Rwp against {x_title.lower()}", class_="surface-map", fill=palette.INK)


class _TreeLayout:
    """A level for each index. Each candidate stands near the mean of its supergroups, so few lines cross."""

    def __init__(self, points: Sequence[SubgroupPoint]) -> None:
        self.levels: dict[int, list[SubgroupPoint]] = defaultdict(list)
        for point in sorted(points, key=lambda point: point.index):
            self.levels[point.index].append(point)
        self.x: dict[int, float] = {}
        self.y: dict[int, float] = {}
        for depth, level in enumerate(self.levels.values(), 1):
            level.sort(key=self._mean_x_above)
            spacing = (_TREE_WIDTH - _TREE_LEFT - 10) / len(level)
            for place, point in enumerate(level):
                self.x[point.id] = _TREE_LEFT + (place + 0.5) * spacing
                self.y[point.id] = depth * _LEVEL_HEIGHT

    def _mean_x_above(self, point: SubgroupPoint) -> float:
        if not point.supergroups:
            return 0.0
        return float(np.mean([self.x[supergroup] for supergroup in point.supergroups]))

    def outline(self, edges: Iterable[tuple[int, int]]) -> str:
        return "".join(svg.polyline([self.x[end] for end in edge], [self.y[end] for end in edge]) for edge in edges)


def _edges_above(points: Sequence[SubgroupPoint], best_id: int) -> list[tuple[int, int]]:
    """The pairs of subgroup and supergroup that lead from the parent to this candidate."""
    edges: set[tuple[int, int]] = set()
    waiting = {best_id}
    while waiting:
        next_edges = {(subgroup, above) for subgroup in waiting for above in points[subgroup].supergroups} - edges
        edges |= next_edges
        waiting = {above for _, above in next_edges}
    return sorted(edges)


def _tree_level(layout: _TreeLayout, index: int, best_id: int, colours: _RwpColours) -> list[SafeString]:
    level = layout.levels[index]
    y = layout.y[level[0].id]
    radius = float(np.clip((_TREE_WIDTH - _TREE_LEFT) / len(level) / 2, 2.5, _LARGEST_RADIUS))
    parts = [svg.text(_TREE_LEFT - 20, y + HALF_TEXT_HEIGHT, str(index), "end")]
    for point in sorted(level, key=lambda point: _drawing_order(point, best_id)):
        x = layout.x[point.id]
        if point.id == best_id:
            parts.append(_marker(x, y, _LARGEST_RADIUS, point, colours))
            parts.append(_symbol(x, y - 13, point, palette.HIGHLIGHT))
            continue
        parts.append(_marker(x, y, radius, point, colours))
        if len(level) <= _MOST_LABELLED:
            parts.append(_symbol(x, y - 13, point, palette.INK))
    return parts


def _colour_bar(y: float, colours: _RwpColours) -> list[SafeString]:
    left = 400
    steps = 40
    step_width = 10
    parts = [svg.text(left - 10, y + HALF_TEXT_HEIGHT, "Rwp (%)", "end")]
    for step in range(steps + 1):
        x = left + step_width * step
        rwp = colours.rwp_at(step / steps)
        # The steps overlap, so that no seam shows.
        parts.append(svg.line(svg.horizontal(y, x, x + step_width + 0.5), colours.colour(rwp), 14))
        if step % 10 == 0:
            parts.append(svg.text(x + step_width / 2, y + 24, f"{rwp:.2f}"))
    return parts


def tree_plot(points: Sequence[SubgroupPoint], best_id: int) -> SafeString:
    """`points` are all the candidates in the order of their ids. A large tree shows only the lines to the best."""
    colours = _RwpColours(points)
    layout = _TreeLayout(points)
    parts = []
    edges = [(point.id, above) for point in points for above in point.supergroups]
    if len(edges) <= _MOST_EDGES:
        parts.append(svg.line(layout.outline(edges), palette.GRID, 0.8))
    parts.append(svg.line(layout.outline(_edges_above(points, best_id)), palette.translucent(palette.HIGHLIGHT, 0.44)))
    parts.append(svg.text(_TREE_LEFT - 20, 18, "Index", "end"))
    for index in layout.levels:
        parts += _tree_level(layout, index, best_id, colours)
    parts.append(_ring(layout.x[best_id], layout.y[best_id]))
    foot = (len(layout.levels) + 1) * _LEVEL_HEIGHT
    parts += _colour_bar(foot, colours)
    title = "The tree of subgroups, coloured by Rwp"
    return svg.figure(parts, (_TREE_WIDTH, foot + 32), title, class_="surface-map", fill=palette.INK)
