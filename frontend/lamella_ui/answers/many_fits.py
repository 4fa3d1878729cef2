"""The answers of the analyses that set many fits of one model, or of its rivals, side by side."""

from lamella.analyses.compare.summary import ComparePart
from lamella.analyses.repeats.summary import RepeatsPart
from lamella.analyses.series.summary import SeriesFit, SeriesPart
from lamella.analyses.surface.summary import SurfacePart
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.series import law_facts, quantity_names, variable_text
from lamella_ui.answers.answer import Answer, AnswerGroup, AnswerTable, AnswerValue
from lamella_ui.answers.phase_values import named_values
from lamella_ui.answers.refinement import led_by
from lamella_ui.components.formatting import MISSING, estimate
from lamella_ui.components.names import owners_of, parameter_html, parameter_label
from lamella_ui.components.refinement import fit_summary

_MOST_TRENDS = 4
"""Unless there are more weights. A judgement: the plot of a series must begin on the first screen too."""


def comparison_answer(result: Result) -> Answer:
    comparison = read_within(ComparePart, result.summary).comparison
    verdict = Answer(
        title=f"The best model: {comparison.best}" if comparison.decided else "No clear verdict",
        subtitle="" if comparison.decided else f"The values are those of {comparison.best}",
        is_open=not comparison.decided,
        sentences=[comparison.verdict],
    )
    return led_by(verdict, fit_summary(result))


def repeats_answer(result: Result) -> Answer:
    part = read_within(RepeatsPart, result.summary)
    sentence = "The brackets are those of this one fit. The scatter between the seeds, below, adds to them."
    title = f"The best of {len(part.repeats.fits)} seeds"
    return led_by(Answer(title=title, sentences=[sentence]), fit_summary(result))


def surface_answer(result: Result) -> Answer:
    summary = fit_summary(result)
    axes = read_within(SurfacePart, result.summary).surface.limits
    minimum = named_values({name: summary.parameters[name] for name in axes}, owners_of(summary))
    return Answer(title="The minimum of the surface", groups=[AnswerGroup(minimum)])


def _value_at(step: SeriesFit, name: str) -> str:
    return estimate(step.parameters[name]) if name in step.parameters else MISSING


def series_answer(result: Result) -> Answer:
    """The leading quantities at both ends. One that symmetry makes equal to an earlier one is left out."""
    summary = fit_summary(result)
    series = read_within(SeriesPart, result.summary).series
    owners = owners_of(summary, is_series=True)
    ends = series.steps if len(series.steps) == 1 else [series.steps[0], series.steps[-1]]
    names_by_values: dict[tuple[str, ...], str] = {}
    # Weights go first, or the cells of a mixture would crowd them out.
    for name in sorted(quantity_names(series.steps, summary), key=lambda name: not name.endswith("weight_percent")):
        names_by_values.setdefault(tuple(_value_at(step, name) for step in ends), name)
    rows = [[parameter_html(name, owners), *values] for values, name in names_by_values.items()]
    laws = [
        AnswerGroup([AnswerValue(label, text) for label, text in law_facts(law)], parameter_label(name, owners))
        for name, law in (series.power_laws or {}).items()
    ]
    header = ["Quantity", *(f"{series.variable} = {variable_text(step)}" for step in ends)]
    weights = sum(name.endswith("weight_percent") for name in names_by_values.values())
    table = AnswerTable(header, rows[: max(weights, _MOST_TRENDS)], leading_column=0)
    return Answer(title="From the first pattern to the last", table=table, groups=laws)
