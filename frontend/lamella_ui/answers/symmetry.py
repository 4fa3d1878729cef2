"""The answers of the analyses that ask for a group, its modes or its moments."""

from lamella.analyses.magnetic_search.summary import MagneticSearchPart
from lamella.analyses.mode_search.summary import ModeSearchPart
from lamella.analyses.rigid_units.summary import RigidUnitsPart
from lamella.analyses.subgroup_search.summary import SubgroupSearchPart
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella.results.summary import FitSummary, read_summary
from lamella_ui.analyses import magnetic_search, rigid_units, subgroup_search
from lamella_ui.answers.answer import Answer, AnswerGroup, AnswerValue
from lamella_ui.answers.phase_values import MOST_VALUES, amplitude_values, cell_values, moment_values
from lamella_ui.components.formatting import fixed
from lamella_ui.components.refinement import fit_summary


def _distortion_groups(summary: FitSummary) -> list[AnswerGroup]:
    """An impurity has no modes, and is left out."""
    groups = []
    for phase in summary.phases:
        if phase.modes:
            groups += [AnswerGroup(cell_values(phase)), AnswerGroup(amplitude_values(phase))]
    return groups


def subgroup_answer(result: Result) -> Answer:
    part = read_within(SubgroupSearchPart, result.summary)
    best = part.best
    search = part.subgroup_search
    return Answer(
        title=best.space_group,
        subtitle=f"No. {best.number}, basis {best.basis}, origin {best.origin}",
        status=subgroup_search.status_text(search),
        is_open=bool(search.poor_fit) or not search.recommendation.decided,
        sentences=[search.recommendation.verdict],
        groups=_distortion_groups(fit_summary(result)),
    )


def mode_search_answer(result: Result) -> Answer:
    search = read_within(ModeSearchPart, result.summary).mode_search
    setting = search.setting
    summary = read_summary(result.summary)
    if isinstance(summary, FitSummary):
        groups = _distortion_groups(summary)
    else:
        largest = sorted(search.amplitudes.items(), key=lambda mode: -abs(mode[1]))[:MOST_VALUES]
        groups = [AnswerGroup([AnswerValue(f"{name} (Å)", fixed(amplitude, 3)) for name, amplitude in largest])]
    return Answer(
        title=setting.space_group,
        subtitle=f"No. {setting.number}, basis {setting.basis}, origin {setting.origin}",
        is_open=search.decided is False,
        sentences=search.verdict[:1],
        groups=groups,
    )


def magnetic_answer(result: Result) -> Answer:
    part = read_within(MagneticSearchPart, result.summary)
    is_open = part.magnetic_search.verdict == "undecided"
    phases = fit_summary(result).phases if part.best.ordered and not is_open else []
    return Answer(
        title="Magnetic order",
        is_open=is_open,
        sentences=[magnetic_search.verdict_text(part)],
        groups=[AnswerGroup(moment_values(phase)) for phase in phases],
    )


def modes_answer(result: Result) -> Answer:
    phases = read_summary(result.summary).phases
    groups = [AnswerGroup(amplitude_values(phase), f"{phase.name}, {phase.space_group}") for phase in phases]
    return Answer(title="The largest modes", groups=groups)


def rigid_units_answer(result: Result) -> Answer:
    part = read_within(RigidUnitsPart, result.summary)
    return Answer(title="Rigid unit modes", sentences=[rigid_units.verdict_text(part)])
