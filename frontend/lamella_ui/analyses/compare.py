"""Compared models: the verdict, the ranking and the tests."""

from collections.abc import Iterator, Sequence

import numpy as np
from django.utils.safestring import SafeString

from lamella.analyses.compare.summary import ComparedModel, ComparePart, ExcessMisfit, RivalGlimpse
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.formatting import MISSING, estimate, fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.names import ParameterOwners, owners_of, parameter_html
from lamella_ui.components.refinement import fit_summary, refinement_html, refinement_lines
from lamella_ui.components.tables import ResultTable, hamilton_table
from lamella_ui.rendering import joined, render

_MOST_PLOTS = 4
"""A judgement: about one screen."""


def _definition(model: ComparedModel) -> str:
    parts = [model.file] if model.file else []
    for name, value in model.fix.items():
        parts.append(f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:g}")
    return ", ".join(parts) or "as written"


def _ranking_row(model: ComparedModel) -> tuple[str, bool, str, list[str]]:
    numbers = [fixed(model.rwp, 3), fixed(model.gof, 3), str(model.parameters), fixed(model.delta_bic, 1)]
    return model.name, model.converged, _definition(model), numbers


def _values_table(models: Sequence[ComparedModel], owners: ParameterOwners) -> ResultTable:
    """The parameters that the user named, which have no dot, come first."""
    names = dict.fromkeys(name for model in models for name in model.values)
    rows = []
    for name in sorted(names, key=lambda name: "." in name):
        values = [estimate(model.values[name]) if name in model.values else MISSING for model in models]
        rows.append([parameter_html(name, owners), *values])
    return ResultTable("Refined values", ["Name", *(model.name for model in models)], rows, folded=True)


def _excess_plot(pattern: str, excess: ExcessMisfit) -> SafeString:
    strokes = []
    for index, (model, running_sum) in enumerate(excess.models.items()):
        # When the colours run out, they are used again with dashes.
        is_dashed = (index // palette.CATEGORY_COUNT) % 2 == 1
        colour = palette.category_colour(index)
        strokes.append(
            Stroke(model, np.array(excess.x), np.array(running_sum), colour, "dashed" if is_dashed else "solid")
        )
    return sketch(f"Excess χ² along {pattern}", AXIS_LABELS[excess.axis], strokes, height=200)


def _page(result: Result) -> SafeString:
    summary = fit_summary(result)
    comparison = read_within(ComparePart, result.summary).comparison
    excesses = [(name, excess) for name, excess in zip(result.curves, comparison.excess, strict=True) if excess.models]
    return render(
        "lamella/results/compare.html",
        best=comparison.best,
        points=summary.points,
        independent_points=comparison.independent_points,
        models=[_ranking_row(model) for model in comparison.models],
        by_model=_values_table(comparison.models, owners_of(summary)),
        hamilton=hamilton_table(comparison.tests),
        excess=[(name, _excess_plot(name, excess)) for name, excess in excesses[:_MOST_PLOTS]],
        refinement=refinement_html(result, summary),
    )


def _live(glimpses: RunGlimpses) -> SafeString:
    finished = sorted(glimpses.finished_as(RivalGlimpse), key=lambda fit: fit.rwp)
    if not finished:
        return fit_in_progress(glimpses)
    table = render("lamella/compare_live.html", models=[(fit.name, fixed(fit.rwp, 3)) for fit in finished])
    return joined([table, fit_in_progress(glimpses)])


def _lines(result: Result) -> Iterator[str]:
    comparison = read_within(ComparePart, result.summary).comparison
    yield from refinement_lines(fit_summary(result))
    width = max(len(model.name) for model in comparison.models)
    for model in comparison.models:
        yield f"{model.name:<{width}}  Rwp {model.rwp:.3f} %, {model.parameters} parameters, BIC {model.delta_bic:+.1f}"
    for test in comparison.tests:
        yield f"Hamilton, {test.simple} against {test.rich}: F = {test.f:.2f}, p = {test.p_value:.2g}"
    yield comparison.verdict


VIEW = View(page=_page, live=_live, terminal=_lines)
