"""The result of a search-match: the phases of the search, with the weights of the last refinement."""

from collections.abc import Sequence
from dataclasses import replace

from lamella.analyses.identify.matching import FITTED_SHARE
from lamella.analyses.identify.naming import is_other_phase, needed_elements, with_choices
from lamella.analyses.identify.remarks import refinement_remarks, search_remarks
from lamella.analyses.identify.rivals import Duel, winner_of
from lamella.analyses.identify.schema import IdentifySection
from lamella.analyses.identify.stages import MatchingOutcome
from lamella.analyses.identify.summary import (
    Explanation,
    Identification,
    IdentifyPart,
    MatchedPhase,
    SampleContents,
    SearchFindings,
    UnknownPhase,
    WeighedPhase,
)
from lamella.analyses.protocol import section_of
from lamella.formats.csv_writer import csv_text
from lamella.model.model import Model
from lamella.numerics.records import columns_of, fields_of
from lamella.results.findings import findings_of
from lamella.results.outcome import Outcome, result_of
from lamella.results.result import Result
from lamella.results.summary import MissedPeak, PhaseSummary, Summary

_COLUMNS = (
    "phase",
    "name",
    "formula",
    "space_group",
    "weight_percent",
    "size",
    "strain",
    "evidence",
    "file",
    "label",
    "weight_percent_uncertainty",
)


def _relative_volume(phase: PhaseSummary) -> float:
    assert phase.weight_percent is not None and phase.density is not None
    return phase.weight_percent / phase.density


def _weighed(matches: Sequence[MatchedPhase], phases: Sequence[PhaseSummary]) -> list[WeighedPhase]:
    refined = {phase.name: phase for phase in phases}
    volumes = [_relative_volume(refined[match.phase]) for match in matches]
    weighed = []
    for match, volume in zip(matches, volumes, strict=True):
        phase = refined[match.phase]
        fields = fields_of(match)
        fields.update(weight_percent=phase.weight_percent, volume_percent=100 * volume / sum(volumes))
        fields.update(
            weight_percent_esd=phase.weight_percent_esd, weight_percent_uncertainty=phase.weight_percent_uncertainty
        )
        weighed.append(WeighedPhase(**fields))
    return weighed


def _explanation(matches: Sequence[MatchedPhase], rwp: float | None, alike: bool) -> Explanation:
    labels = [match.label or match.name for match in matches]
    return Explanation(phases=labels, files=[match.file for match in matches], rwp=rwp, alike=alike)


def _without_beaten_likes(match: MatchedPhase, beaten: Sequence[Sequence[MatchedPhase]]) -> MatchedPhase:
    """`beaten` are the sets of phases that a full refinement has ruled out."""
    files = {like.file for like in match.alike}
    losers = [other for matches in beaten for other in matches if other.file in files and is_other_phase(match, other)]
    return replace(match, alike=[like for like in match.alike if all(is_other_phase(like, loser) for loser in losers)])


def _after_duels(findings: SearchFindings, last: Outcome, duels: Sequence[Duel]) -> SearchFindings:
    if not findings.matches:
        return findings
    winner = winner_of(duels)
    others = [(duel.rival.matches, duel.fit.rwp, duel.is_tie and not winner) for duel in duels if duel is not winner]
    if winner:
        others.insert(0, (findings.matches, winner.leader.summary.rwp, False))
    beaten = [matches for matches, _, is_alike in others if not is_alike]
    if winner and winner.rival.kind == "fewer":
        beaten = []
        others = others[:1]
    answer = winner.rival.matches if winner else findings.matches
    matches = with_choices([_without_beaten_likes(match, beaten) for match in answer])
    explanations = [_explanation(matches, last.summary.rwp, True), *(_explanation(*other) for other in others)]
    return replace(findings, matches=matches, elements=needed_elements(matches), explanations=explanations)


def _with_unknown_peaks(summary: Summary, unknown: UnknownPhase | None) -> Summary:
    """Those that the model holds as a curve are still unexplained."""
    if unknown is None or unknown.share <= FITTED_SHARE or not summary.phases:
        return summary
    name, pattern = next(iter(summary.patterns.items()))
    peaks = [
        MissedPeak(position=peak.position, significance=peak.significance, height=peak.counts, d=peak.d)
        for peak in unknown.peaks
    ]
    unexplained = sorted([*peaks, *pattern.unexplained], key=lambda peak: -peak.significance)
    return replace(summary, patterns={**summary.patterns, name: replace(pattern, unexplained=unexplained)})


def identify_result(model: Model, search: MatchingOutcome, last: Outcome, duels: Sequence[Duel] = ()) -> Result:
    """`model` has the library's CIFs among its files."""
    findings = _after_duels(search.identify, last, duels)
    matches = _weighed(findings.matches, last.summary.phases)
    summary = _with_unknown_peaks(last.summary, findings.unknown)
    searched_pattern = next(iter(summary.patterns.values()))
    contents = SampleContents(
        phases=[phase.name for phase in summary.phases],
        amorphous=findings.amorphous is not None,
        unexplained_peaks=len(searched_pattern.unexplained),
    )
    section = section_of(model, IdentifySection)
    found = fields_of(replace(findings, matches=matches))
    identification = Identification(**found, require=list(section.require), forbid=list(section.forbid))
    part = IdentifyPart(best=contents, identify=identification)
    remarks = [
        *search_remarks(findings, section.most, searched_pattern.axis),
        *refinement_remarks(findings_of(summary), search.cifs),
    ]
    summary = replace(summary, analysis="identify", findings=remarks, warnings=[remark.message for remark in remarks])
    tables = {"matches.csv": csv_text(columns_of(matches, _COLUMNS))}
    if search.rejects:
        tables["rejects.csv"] = csv_text([("file", "reason"), *search.rejects.items()])
    return result_of(model, replace(last, summary=summary), part, tables)
