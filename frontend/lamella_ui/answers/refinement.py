"""The answer of a refinement: the weights of a mixture, the faults of a stack, or the cell of a crystal."""

from dataclasses import replace

from lamella.results.result import Result
from lamella.results.summary import FitSummary, PhaseSummary, read_summary
from lamella_ui.answers.answer import Answer, AnswerGroup, AnswerTable
from lamella_ui.answers.phase_values import (
    amplitude_values,
    cell_values,
    fault_values,
    moment_values,
    named_values,
    own_parameters,
    size_values,
)
from lamella_ui.components.formatting import MISSING, estimate
from lamella_ui.components.names import ParameterOwners, phase_formula
from lamella_ui.components.phases import weight_text
from lamella_ui.components.weights import limit_text


def _is_stack(phase: PhaseSummary) -> bool:
    return phase.kind == "stack"


def _weight_row(phase: PhaseSummary, summary: FitSummary) -> list[str]:
    share = weight_text(phase)
    not_found = f"not found, < {limit_text(phase.detection_limit)}" if phase.detection_limit else None
    if summary.standard is None:
        weights = [not_found or share]
    elif phase.absolute_weight_percent is None:
        weights = ["standard" if summary.standard.phase == phase.name else MISSING, share]
    else:
        weights = [not_found or estimate(phase.absolute_weight_percent), share]
    return [phase.name, *weights, phase_formula(phase) or MISSING, phase.space_group or MISSING]


def _weights_table(summary: FitSummary) -> AnswerTable:
    """The largest first, and a standard after the sample's own phases."""
    standard = summary.standard.phase if summary.standard else None
    phases = sorted(summary.phases, key=lambda phase: (phase.name == standard, -(phase.weight_percent or 0)))
    rows = [_weight_row(phase, summary) for phase in phases]
    if summary.standard is None:
        return AnswerTable(["Phase", "Weight %", "Formula", "Space group"], rows)
    rows.append(["Amorphous or unknown", estimate(summary.standard.amorphous_percent), MISSING, MISSING, MISSING])
    return AnswerTable(["Phase", "% of the sample", "% of the phases", "Formula", "Space group"], rows)


def _mixture_answer(summary: FitSummary) -> Answer:
    is_weighed = any(phase.weight_percent is not None for phase in summary.phases)
    groups = []
    for phase in summary.phases:
        values = [*fault_values(phase, summary), *moment_values(phase)]
        if phase.weight_percent is None:
            values += cell_values(phase)
        groups.append(AnswerGroup(values, phase.name))
    if any(map(_is_stack, summary.phases)):
        groups.insert(0, AnswerGroup(named_values(own_parameters(summary), ParameterOwners())))
    if not is_weighed:
        return Answer(title="Cells", groups=groups)
    hint = "" if summary.standard else "The weights are shares of the phases in the model, and leave out any other."
    return Answer(title="Weights", table=_weights_table(summary), groups=groups, hint=hint)


def phase_answer(phase: PhaseSummary, summary: FitSummary) -> Answer:
    """As if it were alone."""
    identity = " · ".join(filter(None, (phase_formula(phase), phase.space_group)))
    if _is_stack(phase):
        values = [*named_values(own_parameters(summary), ParameterOwners()), *fault_values(phase, summary)]
        return Answer(title=f"Stacking of {phase.name}", subtitle=identity, groups=[AnswerGroup(values)])
    leading = [*moment_values(phase), *cell_values(phase), *size_values(phase)]
    return Answer(
        title=phase.name, subtitle=identity, groups=[AnswerGroup(leading), AnswerGroup(amplitude_values(phase))]
    )


def fit_answer(summary: FitSummary) -> Answer:
    if len(summary.phases) == 1 and summary.standard is None:
        return phase_answer(summary.phases[0], summary)
    return _mixture_answer(summary)


def refinement_answer(result: Result) -> Answer | None:
    """None if no phase was refined."""
    summary = read_summary(result.summary)
    if not isinstance(summary, FitSummary) or not summary.phases:
        return None
    return fit_answer(summary)


def led_by(answer: Answer, summary: FitSummary) -> Answer:
    """The verdict of a search, above the values of the refinement that it ended in."""
    fit = fit_answer(summary)
    return replace(answer, table=answer.table or fit.table, groups=[*answer.groups, *fit.groups])
