"""A refinement on a page and in the terminal. Every analysis that ends in one shows it this way."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from django.utils.safestring import SafeString

from lamella.analyses.refine.summary import Restarts
from lamella.fit.steps import PlanStep
from lamella.formats.notation import in_place_of_value
from lamella.numerics.estimate import Estimate
from lamella.numerics.records import read_within
from lamella.results.quantities import refined_and_derived
from lamella.results.result import Result
from lamella.results.summary import FitSummary, ParameterCorrelation, PhaseSummary
from lamella_ui.charts.fit_traces import ReflectionRow
from lamella_ui.components.fit_card import AgreementTexts, fit_cards
from lamella_ui.components.formatting import MISSING, duration, esd_text, estimate, fixed
from lamella_ui.components.names import ParameterOwners, owners_of, parameter_html, parameter_label, phase_formula
from lamella_ui.components.phases import phase_cards, weight_text
from lamella_ui.components.tables import ResultTable
from lamella_ui.components.weights import weights_html
from lamella_ui.rendering import render

_STRONG_CORRELATION = 0.8
"""A judgement: from here on, either parameter accounts for about two thirds of the other's variance."""
_MOST_CORRELATIONS = 12
"""A judgement: about half a screen. result.json lists the rest."""


def fit_summary(result: Result) -> FitSummary:
    """Of a result whose analysis ended in a refinement."""
    return read_within(FitSummary, result.summary)


def _named_values(quantities: Mapping[str, Estimate]) -> list[tuple[str, str, str]]:
    return [(name, estimate(quantity), esd_text(quantity)) for name, quantity in quantities.items()]


def _value_rows(quantities: Mapping[str, Estimate], owners: ParameterOwners) -> list[tuple[str, str, str, str]]:
    return [(name, parameter_label(name, owners), value, esd) for name, value, esd in _named_values(quantities)]


def _correlation_row(pair: ParameterCorrelation, owners: ParameterOwners) -> tuple[str, str, str]:
    return parameter_html(pair.a, owners), parameter_html(pair.b, owners), f"{pair.r:+.3f}"


def _step_row(step: PlanStep, owners: ParameterOwners) -> tuple[PlanStep, list[SafeString], str]:
    return step, [parameter_html(name, owners) for name in step.parameters], fixed(step.rwp)


def _has_uncertainties(summary: FitSummary) -> bool:
    """A result of release 0.1 has only esds."""
    return any(parameter.uncertainty is not None for parameter in summary.parameters.values())


def _minima_table(restarts: Restarts) -> ResultTable:
    counts = Counter(fixed(rwp) for rwp in sorted(restarts.rwp))
    return ResultTable("Where they ended", ["Rwp %", "Starts"], [[rwp, str(count)] for rwp, count in counts.items()])


def refinement_html(
    result: Result, summary: FitSummary, restarts: Restarts | None = None, further_ticks: Sequence[ReflectionRow] = ()
) -> SafeString:
    owners = owners_of(summary)
    strong = [pair for pair in summary.correlations if abs(pair.r) >= _STRONG_CORRELATION]
    return render(
        "lamella/results/refine.html",
        agreement=AgreementTexts.of(summary.rwp, summary.rp, summary.rexp, summary.gof),
        converged=summary.converged,
        time=duration(summary.seconds),
        fit_cards=fit_cards(result, summary, further_ticks),
        phase_cards=phase_cards(result, summary),
        weights=weights_html(summary),
        parameters=_value_rows(summary.parameters, owners),
        has_uncertainties=_has_uncertainties(summary),
        has_limits=any(map(in_place_of_value, refined_and_derived(summary).values())),
        derived=_value_rows(summary.derived, owners),
        phases=[(phase.name, phase.kind, phase_formula(phase), weight_text(phase)) for phase in summary.phases],
        restarts=restarts,
        minima=_minima_table(restarts) if restarts else None,
        correlations=[_correlation_row(pair, owners) for pair in strong[:_MOST_CORRELATIONS]],
        more_correlations=len(strong[_MOST_CORRELATIONS:]),
        strong_correlation=_STRONG_CORRELATION,
        steps=[_step_row(step, owners) for step in summary.steps],
        stages=[(stage.name, stage.iterations, fixed(stage.rwp)) for stage in summary.stages],
    )


def _weight_line(phase: PhaseSummary) -> str:
    if phase.weight_percent is None:
        return f"{phase.name}: no weight fraction, as it has neither a structure nor a calibrated mass"
    formula = f" ({phase.formula})" if phase.formula else ""
    return f"{phase.name}{formula}: {weight_text(phase)} wt%"


def _parameter_lines(summary: FitSummary) -> Iterator[str]:
    rows = _named_values(summary.parameters)
    name_width = max((len(name) for name, _, _ in rows), default=0)
    value_width = max((len(value) for _, value, _ in rows), default=0)
    has_uncertainties = _has_uncertainties(summary)
    for name, value, esd in rows:
        if has_uncertainties and esd != MISSING:
            yield f"{name:<{name_width}}  {value:<{value_width}}  esd {esd}"
        else:
            yield f"{name:<{name_width}}  {value}"
    if has_uncertainties:
        yield "Brackets hold the uncertainty, which allows for misfit and held terms. The esd is from noise alone."


def step_lines(summary: FitSummary) -> Iterator[str]:
    """The decisions of the plan."""
    for step in summary.steps:
        yield f"{step.outcome:<6}  Rwp {step.rwp:6.2f} %  {step.name}: {step.reason}"
        if step.parameters:
            yield f"{'':<22}{', '.join(step.parameters)}"


def refinement_lines(summary: FitSummary, restarts: Restarts | None = None) -> Iterator[str]:
    yield from _parameter_lines(summary)
    yield from closing_lines(summary, restarts)


def closing_lines(summary: FitSummary, restarts: Restarts | None = None) -> Iterator[str]:
    """The weights and the agreement."""
    if len(summary.phases) > 1:
        yield from map(_weight_line, summary.phases)
    if restarts:
        yield f"{restarts.reached_best} of {len(restarts.rwp)} starts reached the best minimum"
    yield f"Rwp {summary.rwp:.2f} %, Rp {summary.rp:.2f} %, GOF {summary.gof:.2f}, in {duration(summary.seconds)}"
