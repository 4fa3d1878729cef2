"""The best model of each size in a search over modes, as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from lamella_ui.charts import palette, svg
from lamella_ui.charts.axes import HALF_TEXT_HEIGHT, PlotArea, whole_values

_SIZE = (900, 340)
"""In pixels: as wide as a sketch."""
_AREA = PlotArea(left=70, right=880, top=34, bottom=290)
_KEY_SPACING = 100
"""In pixels: room for the symbol of a space group."""
_CROWDED = 50
"""From so many points on, they are drawn smaller."""


@dataclass(frozen=True)
class FrontMarker:
    count: int
    """Of modes or irreps."""
    misfit: float
    space_group: str | None = None


def _key(colours: dict[str, str]) -> list[SafeString]:
    parts = []
    for place, (space_group, colour) in enumerate(colours.items()):
        x = _AREA.left + 12 + _KEY_SPACING * place
        parts.append(svg.element("circle", cx=x, cy=12, r=5, fill=colour))
        parts.append(svg.text(x + 9, 12 + HALF_TEXT_HEIGHT, space_group, "start"))
    return parts


def front_plot(
    models: Sequence[FrontMarker],
    counted: str,
    misfit_title: str,
    *,
    chosen: int | None = None,
    least_misfit: float | None = None,
    clickable: bool = False,
) -> SafeString:
    """The misfit against the number of what is `counted`, coloured by the first few space groups.

    `chosen` is the index of the model that gets a ring, and `least_misfit` gets a dashed line.
    """
    widest = max(model.count for model in models) * 1.03 + 0.3
    highest = max(model.misfit for model in models) * 1.06 or 1.0
    # A point at 0 must not touch the labels.
    axes = _AREA.axes((-0.015 * widest, widest), (0, highest))
    space_groups = list(dict.fromkeys(model.space_group for model in models if model.space_group))
    colours = {
        name: palette.category_colour(index) for index, name in enumerate(space_groups[: palette.CATEGORY_COUNT])
    }

    parts = _key(colours)
    parts += axes.y_grid(axes.y.ticks(most_steps=8))
    parts += axes.x_labels(whole_values(axes.x.ticks(most_steps=8)))
    parts += [axes.x_title(f"Number of {counted}"), axes.y_title(misfit_title)]
    if least_misfit is not None:
        parts.append(svg.line(axes.level(least_misfit), palette.BACKGROUND, stroke_dasharray=svg.DASHES))
    x = [axes.x(model.count) for model in models]
    y = [axes.y(model.misfit) for model in models]
    parts.append(svg.line(svg.polyline(x, y), palette.MUTED))
    if chosen is not None:
        parts.append(svg.line(svg.circle(x[chosen], y[chosen], 12), palette.HIGHLIGHT, 2))
    radius = 6 if len(models) < _CROWDED else 3
    for index, model in enumerate(models):
        space_group = model.space_group or ""
        tooltip = f"{model.count} {counted}: {model.misfit:.4g} {space_group}"
        colour = colours.get(space_group, palette.MUTED)
        parts.append(svg.marker(svg.circle(x[index], y[index], radius), colour, tooltip, index if clickable else None))
    label = f"{misfit_title} against the number of {counted}"
    return svg.figure(parts, _SIZE, label, font_size=13, class_="surface-map", fill=palette.INK)
