"""A series of fits: each parameter against the variable, the steps, and some of their fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from django.utils.html import json_script
from django.utils.safestring import SafeString

from lamella.analyses.series.order_parameter import moment_at
from lamella.analyses.series.summary import PowerLaw, SeriesFit, SeriesFits, SeriesPart
from lamella.formats.notation import is_arbitrary, quoted_uncertainty
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella.results.summary import Summary
from lamella_ui.analyses.view import View
from lamella_ui.charts import palette
from lamella_ui.charts.bokeh_figures import trend_plot
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.fit_card import AgreementTexts, fit_card
from lamella_ui.components.formatting import MISSING, duration, estimate, fixed
from lamella_ui.components.glimpses import fits_so_far
from lamella_ui.components.names import owners_of, parameter_label
from lamella_ui.components.refinement import fit_summary
from lamella_ui.rendering import render

_MOST_FITS = 12
"""A judgement, as is _MOST_POINTS. Each fit that a page carries makes it larger and slower to open."""
_MOST_POINTS = 100_000
"""In all of those fits together."""
_LAW_POINTS = 600
"""About one for each pixel and a half, as the curve falls steeply at Tc."""


@dataclass(frozen=True)
class _Trend:
    """One quantity at each step. plot.js reads these fields."""

    name: str
    value: Sequence[float | None]
    esd: Sequence[float | None]
    """The half-length of the error bar, which is the uncertainty if the result has one."""
    text: Sequence[str]


def shown_steps(count: int, points: int) -> list[int]:
    """Evenly spread steps, as many as a page can carry. The first and the last are always among them."""
    wanted = min(count, _MOST_FITS, max(2, _MOST_POINTS // points))
    return [round(step) for step in np.linspace(0, count - 1, wanted)]


def variable_text(step: SeriesFit) -> str:
    return f"{step.at:.10g}"


def _trend(name: str, quantities: Sequence[Estimate | None]) -> _Trend:
    return _Trend(
        name=name,
        value=[quantity.value if quantity and not is_arbitrary(quantity) else None for quantity in quantities],
        esd=[quoted_uncertainty(quantity) if quantity else None for quantity in quantities],
        text=[estimate(quantity) if quantity else MISSING for quantity in quantities],
    )


def quantity_names(steps: Sequence[SeriesFit], summary: Summary) -> list[str]:
    phase_prefixes = tuple(f"{phase.name}." for phase in summary.phases)

    def order(name: str) -> tuple[bool, bool]:
        """The phases' quantities come first, led by their cells, as they are what a series is measured for."""
        belongs_to_pattern = "." in name and not name.startswith(phase_prefixes)
        return belongs_to_pattern, ".cell." not in name

    return sorted(dict.fromkeys(name for step in steps for name in step.parameters), key=order)


def _trends(steps: Sequence[SeriesFit], summary: Summary) -> list[_Trend]:
    owners = owners_of(summary, is_series=True)
    trends = [
        _trend(parameter_label(name, owners), [step.parameters.get(name) for step in steps])
        for name in quantity_names(steps, summary)
    ]
    trends.append(_trend("Rwp (%)", [Estimate(value=round(step.rwp, 2), esd=None) for step in steps]))
    trends.append(_trend("GOF", [Estimate(value=round(step.gof, 2), esd=None) for step in steps]))
    return trends


def law_facts(law: PowerLaw) -> list[tuple[str, str]]:
    return [
        ("µ₀ (µB)", estimate(law.saturation)),
        ("Tc", estimate(law.critical_temperature)),
        ("β", estimate(law.exponent)),
        ("GOF", fixed(law.gof)),
    ]


def _law_plot(name: str, label: str, law: PowerLaw, series: SeriesFits) -> SafeString:
    steps = [step for step in series.steps if name in step.parameters and not step.parameters[name].undetermined]
    temperatures = np.array([step.at for step in steps])
    moments = np.array([step.parameters[name].value for step in steps])
    critical = law.critical_temperature.value
    hottest = temperatures.max()
    # The curve goes on to Tc, unless that is far beyond the data.
    smooth = np.linspace(0, min(max(hottest, critical), 2 * hottest), _LAW_POINTS)
    curve = moment_at(smooth, law.saturation.value, critical, law.exponent.value)
    strokes = [
        Stroke("µ₀·(1 − T/Tc)^β", smooth, curve, palette.CALCULATED),
        Stroke("Moment (µB)", temperatures, moments, palette.DIFFERENCE, "dots"),
    ]
    return sketch(label, series.variable, strokes)


def _shown_fits(result: Result, steps: Sequence[SeriesFit], summary: Summary) -> list[tuple[str, str, SafeString]]:
    """The pattern's name, the variable and the card of each."""
    longest = max(len(curves.x) for curves in result.curves.values())
    shown = [steps[index] for index in shown_steps(len(steps), longest)]
    fits = []
    for step in shown:
        pattern = summary.patterns[step.pattern]
        card = fit_card(result, step.pattern, pattern, among_several=len(shown) > 1, excludable=False)
        fits.append((step.pattern, variable_text(step), card))
    return fits


def _page(result: Result) -> SafeString:
    summary = fit_summary(result)
    series = read_within(SeriesPart, result.summary).series
    steps = series.steps
    trends = _trends(steps, summary)
    owners = owners_of(summary, is_series=True)
    laws = []
    for name, law in (series.power_laws or {}).items():
        label = parameter_label(name, owners)
        laws.append((label, law_facts(law), _law_plot(name, label, law, series)))
    for_plot_js = {"figure": trend_plot(), "at": [step.at for step in steps], "trends": list(map(vars, trends))}
    return render(
        "lamella/results/series.html",
        variable=series.variable,
        converged=summary.converged,
        time=duration(summary.seconds),
        best_rwp=fixed(min(step.rwp for step in steps)),
        worst_rwp=fixed(max(step.rwp for step in steps)),
        worst_gof=fixed(max(step.gof for step in steps)),
        steps=[
            (step.pattern, variable_text(step), step.converged, AgreementTexts.of(step.rwp, step.rp, None, step.gof))
            for step in steps
        ],
        laws=laws,
        quantities=list(zip_longest((trend.name for trend in trends), quantity_names(steps, summary), fillvalue="")),
        trend=json_script(for_plot_js),
        fits=_shown_fits(result, steps, summary),
    )


def _lines(result: Result) -> Iterator[str]:
    series = read_within(SeriesPart, result.summary).series
    width = max(len(step.pattern) for step in series.steps)
    for step in series.steps:
        agreement = f"Rwp {step.rwp:.2f} %, GOF {step.gof:.2f}"
        if not step.converged:
            agreement += ", not converged"
        yield f"{step.pattern:<{width}}  {series.variable} {variable_text(step)}: {agreement}"
    for name, law in (series.power_laws or {}).items():
        facts = ", ".join(f"{label} {value}" for label, value in law_facts(law))
        yield f"{name}: {facts}"
    yield f"Fitted in {duration(fit_summary(result).seconds)}; series.csv holds the parameters of each step."


VIEW = View(page=_page, live=fits_so_far, terminal=_lines, is_series=True)
