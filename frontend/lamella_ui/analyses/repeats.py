"""How a fit scatters over the seeds of its generated stacks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.safestring import SafeString

from lamella.analyses.repeats.summary import RepeatedFits, RepeatsPart, Scatter
from lamella.formats.notation import NOT_DETERMINED
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts import palette
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.formatting import MISSING, with_esd
from lamella_ui.components.glimpses import fits_so_far
from lamella_ui.components.names import ParameterOwners, owners_of, parameter_html
from lamella_ui.components.refinement import fit_summary, refinement_html, refinement_lines
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import render

_MOST_HISTOGRAMS = 6
"""A judgement: about one screen."""
_LEAST_SPREAD = 1e-8
"""Values that lie closer differ only by rounding, and get no histogram."""
_ROUNDING = 1e-12
"""Relative. Equal values can be left with a standard deviation of this size."""


@dataclass(frozen=True)
class _RepeatedValue:
    label: str
    values: Sequence[float]
    asked: float | None = None


def _digits(value: float | None, count: int) -> str:
    return MISSING if value is None else f"{value:.{count}g}"


def _mean_and_scatter(scatter: Scatter) -> str:
    if scatter.sd and scatter.sd > _ROUNDING * abs(scatter.mean):
        return with_esd(scatter.mean, scatter.sd)
    return f"{scatter.mean:.6g}"


def _histogram(repeated: _RepeatedValue) -> SafeString:
    bins = int(np.clip(2 * np.sqrt(len(repeated.values)), 4, 40))
    counts, edges = np.histogram(repeated.values, bins)
    strokes = [Stroke("Repeats", edges.repeat(2), np.pad(counts.repeat(2), 1), palette.DIFFERENCE)]
    if repeated.asked is not None:
        ends = np.array([0, counts.max()])
        strokes.append(Stroke("Asked", np.full(2, repeated.asked), ends, palette.CALCULATED, "dashed"))
    return sketch(f"Histogram of {repeated.label}", repeated.label, strokes, height=130)


def _histograms(repeats: RepeatedFits) -> list[SafeString]:
    quantities = [_RepeatedValue("Rwp (%)", [fit.rwp for fit in repeats.fits])]
    for name, rate in repeats.generated.items():
        values = [fit.generated[name].generated for fit in repeats.fits]
        quantities.append(_RepeatedValue(f"Generated {name}", values, rate.asked))
    scattered = [quantity for quantity in quantities if np.ptp(quantity.values) > _LEAST_SPREAD]
    return [_histogram(quantity) for quantity in scattered[:_MOST_HISTOGRAMS]]


def _parameter_row(name: str, repeats: RepeatedFits, owners: ParameterOwners) -> list[str]:
    label = parameter_html(name, owners)
    scatter = repeats.parameters[name]
    if any(fit.parameters[name].undetermined for fit in repeats.fits if name in fit.parameters):
        return [label, NOT_DETERMINED, MISSING, MISSING, MISSING, str(scatter.fits)]
    errors = [_digits(error, 2) for error in (scatter.sd, scatter.uncertainty, scatter.esd)]
    return [label, _mean_and_scatter(scatter), *errors, str(scatter.fits)]


def _tables(repeats: RepeatedFits, owners: ParameterOwners) -> list[ResultTable]:
    rates = [
        [parameter_html(name, owners), _digits(rate.asked, 5), _digits(rate.mean, 5), _digits(rate.sd, 2)]
        for name, rate in repeats.generated.items()
    ]
    parameters = [_parameter_row(name, repeats, owners) for name in repeats.parameters]
    return [
        ResultTable("Generated rates", ["Rate", "Asked", "Mean", "Scatter"], rates),
        ResultTable(
            "Refined parameters", ["Parameter", "Mean", "Scatter", "Uncertainty", "Mean esd", "Fits"], parameters
        ),
    ]


def _page(result: Result) -> SafeString:
    part = read_within(RepeatsPart, result.summary)
    summary = fit_summary(result)
    return render(
        "lamella/results/repeats.html",
        count=len(part.repeats.fits),
        rwp=_mean_and_scatter(part.repeats.rwp),
        best=part.best,
        histograms=_histograms(part.repeats),
        tables=_tables(part.repeats, owners_of(summary)),
        refinement=refinement_html(result, summary),
    )


def _lines(result: Result) -> Iterator[str]:
    repeats = read_within(RepeatsPart, result.summary).repeats
    yield from refinement_lines(fit_summary(result))
    yield f"That is the best of {len(repeats.fits)} seeds. Means, with the scatter in brackets:"
    yield f"Rwp {_mean_and_scatter(repeats.rwp)} %"
    for name, rate in repeats.generated.items():
        yield f"{name} generated {_mean_and_scatter(rate)}, asked {rate.asked:.5g}"


VIEW = View(page=_page, live=fits_so_far, terminal=_lines)
