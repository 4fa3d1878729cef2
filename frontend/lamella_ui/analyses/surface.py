"""A surface of Rwp over a grid of parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence

from django.utils.safestring import SafeString

from lamella.analyses.surface.summary import AxesGlimpse, DescentGlimpse, GridPointGlimpse, RwpSurface, SurfacePart
from lamella.formats.notation import NOT_DETERMINED, in_place_of_value
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts.contour_map import RwpGrid, surface_plots
from lamella_ui.components.fit_browser import fit_browser
from lamella_ui.components.formatting import estimate, fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.names import ParameterOwners, owners_of, parameter_html, parameter_label
from lamella_ui.components.refinement import fit_summary, refinement_html, refinement_lines
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import render


def _labelled(axes: Mapping[str, Sequence[float]], owners: ParameterOwners) -> dict[str, Sequence[float]]:
    """Two axes that would share a label keep their keys."""
    by_label = {parameter_label(name, owners): values for name, values in axes.items()}
    return by_label if len(by_label) == len(axes) else dict(axes)


def _plots(part: SurfacePart, owners: ParameterOwners, clickable: bool) -> list[SafeString]:
    surface = part.surface
    paths = [descent.path for descent in surface.descents]
    best = list(part.best.values())
    axes = _labelled(surface.axes, owners)
    return surface_plots(RwpGrid(axes, surface.rwp, paths, best, surface.confidence, clickable))


def _extent(parameter: Estimate, limits: Sequence[float], quantile: float) -> str:
    """Of the confidence region along one parameter, to two digits of its half-width."""
    if parameter.undetermined or not parameter.esd:
        return in_place_of_value(parameter) or NOT_DETERMINED
    half_width = parameter.esd * math.sqrt(quantile)
    decimals = max(1 - math.floor(math.log10(half_width)), 0)
    lower_limit, upper_limit = limits
    low = max(parameter.value - half_width, lower_limit)
    high = min(parameter.value + half_width, upper_limit)
    return f"{fixed(low, decimals)} to {fixed(high, decimals)}"


def _descents_table(surface: RwpSurface, owners: ParameterOwners) -> ResultTable:
    rows = []
    for number, descent in enumerate(surface.descents, 1):
        end = [f"{value:.4g}" for value in descent.path[-1]]
        rows.append([str(number), *end, fixed(descent.rwp, 3)])
    axes = [parameter_html(name, owners) for name in surface.axes]
    return ResultTable("Where they ended", ["Start", *axes, "Rwp %"], rows)


def _reached_best(surface: RwpSurface) -> int:
    return sum(descent.reached_best for descent in surface.descents)


def _page(result: Result) -> SafeString:
    summary = fit_summary(result)
    part = read_within(SurfacePart, result.summary)
    surface = part.surface
    owners = owners_of(summary)
    minimum = []
    for name, limits in surface.limits.items():
        parameter = summary.parameters[name]
        extent = _extent(parameter, limits, surface.confidence.quantile)
        minimum.append((parameter_html(name, owners), estimate(parameter), extent))
    return render(
        "lamella/results/surface.html",
        plots=_plots(part, owners, clickable=True),
        minimum=minimum,
        level=f"{100 * surface.confidence.level:g}",
        threshold=fixed(surface.confidence.rwp, 4),
        rwp=fixed(summary.rwp, 4),
        blank=surface.rwp.count(None),
        optimiser=surface.optimiser,
        reached=_reached_best(surface),
        ends=_descents_table(surface, owners),
        fit_browser=fit_browser(result, surface.lowest),
        refinement=refinement_html(result, summary),
    )


def _live(glimpses: RunGlimpses) -> SafeString:
    """The first fit while it lasts, and then the map as it fills in."""
    layouts = glimpses.finished_as(AxesGlimpse)
    if not layouts:
        return fit_in_progress(glimpses)
    axes = _labelled(dict(layouts[0].axes), ParameterOwners())
    points = math.prod(len(values) for values in axes.values())
    fitted = {fit.point: fit.rwp for fit in glimpses.finished_as(GridPointGlimpse)}
    paths = [descent.path for descent in glimpses.finished_as(DescentGlimpse)]
    grid = RwpGrid(axes, [fitted.get(point) for point in range(points)], paths)
    return render("lamella/surface_live.html", plots=surface_plots(grid), done=len(fitted), points=points)


def _lines(result: Result) -> Iterator[str]:
    part = read_within(SurfacePart, result.summary)
    surface = part.surface
    yield from refinement_lines(fit_summary(result))
    minimum = ", ".join(f"{name} = {value:.5g}" for name, value in part.best.items())
    yield f"The minimum is at {minimum}; surface.csv holds the {len(surface.rwp)} points."
    if surface.descents:
        yield f"{_reached_best(surface)} of {len(surface.descents)} {surface.optimiser} starts ended there."


def _figures(result: Result) -> dict[str, str]:
    """surface, then surface-2 and so on for further pairs of axes."""
    plots = _plots(read_within(SurfacePart, result.summary), owners_of(fit_summary(result)), clickable=False)
    return {"surface" if number == 1 else f"surface-{number}": plot for number, plot in enumerate(plots, 1)}


VIEW = View(page=_page, live=_live, terminal=_lines, figures=_figures)
