"""The result of a subgroup search: every candidate, the recommendation, and the winner's refinement."""

from dataclasses import replace

from lamella.analyses.subgroup_search.stages import WinnerOutcome
from lamella.analyses.subgroup_search.state import SearchState
from lamella.analyses.subgroup_search.strategy import false_minima
from lamella.analyses.subgroup_search.summary import (
    BestSubgroup,
    SubgroupCandidate,
    SubgroupSearchPart,
    SubgroupSearchSummary,
)
from lamella.distortions.full_verdict import poor_fit_finding
from lamella.distortions.recommendation import SubgroupRecommendation
from lamella.fit.model_choice import DECISIVE_BIC, bic
from lamella.formats.csv_writer import csv_text
from lamella.model.build import Setup
from lamella.numerics.records import columns_of, fields_of
from lamella.results.fit_browser import FITS_FILE, fits_text
from lamella.results.outcome import result_of
from lamella.results.result import Result

_CANDIDATES_FILE = "subgroups.csv"
_COLUMNS = (
    "id",
    "space_group",
    "number",
    "basis",
    "origin",
    "index",
    "cell_multiple",
    "lattice_id",
    "displacive_modes",
    "strain_modes",
    "parameters",
    "same_as",
    "rwp",
    "chi_squared",
    "rank",
)


def search_result(setup: Setup, state: SearchState, strategy: str) -> Result:
    winner = state.winner
    assert winner is not None
    recommendation = state.verdict.recommendation
    findings = list(winner.summary.findings)
    poor_fit = poor_fit_finding(state.name(recommendation.id), winner.summary.rwp, findings)
    if poor_fit:
        recommendation = replace(recommendation, decided=False, verdict=poor_fit.message)
        findings.insert(0, poor_fit)
    elif (rival := _plainer_rival(state, winner)) is not None:
        recommendation = _undecided_beside(recommendation, rival, state)
    elif recommendation.id != state.leader.id:
        recommendation = replace(recommendation, verdict=recommendation.verdict + _on_screening(state))
    by_chi_squared = sorted(state.fits, key=lambda candidate: (state.chi_squared[candidate], candidate))
    candidates = _candidates(state, by_chi_squared)
    part = SubgroupSearchPart(
        best=_best(candidates[recommendation.id], recommendation, winner),
        subgroup_search=SubgroupSearchSummary(
            strategy=strategy,
            fitted=len(state.fits),
            repeated=len(candidates) - int(state.is_distinct.sum()),
            recommendation=recommendation,
            candidates=candidates,
            refinements=state.verdict.refinements,
            poor_fit=poor_fit is not None,
        ),
    )
    fits = [(_caption(candidates[candidate]), state.fits[candidate].curves) for candidate in by_chi_squared]
    tables = {_CANDIDATES_FILE: csv_text(columns_of(candidates, _COLUMNS)), FITS_FILE: fits_text(setup, fits)}
    warnings = [*_warnings(state, recommendation), *winner.summary.warnings]
    summary = replace(winner.summary, analysis="subgroup-search", warnings=warnings, findings=findings)
    return result_of(setup.model, replace(winner, summary=summary), part, tables)


def _plainer_rival(state: SearchState, winner: WinnerOutcome) -> int | None:
    """A group that is decisively better in an ordinary refinement, so that the winner owes its place to general
    terms of texture or width."""

    def cost(outcome: WinnerOutcome) -> float:
        return bic(outcome.summary.rwp**2, len(outcome.summary.parameters), state.leader.independent_points)

    best = min(state.winners, key=cost)
    return best.id if cost(winner) - cost(best) >= DECISIVE_BIC else None


def _undecided_beside(recommendation: SubgroupRecommendation, rival: int, state: SearchState) -> SubgroupRecommendation:
    name = state.name(recommendation.id)
    verdict = (
        f"The data cannot decide between {name} and {state.name(rival)}: {name} fits as well only with a texture "
        "or peak widths of a general form. A sample that is ground finer or spun may decide."
    )
    rivals = list(dict.fromkeys([rival, *recommendation.undecided]))
    return replace(recommendation, decided=False, undecided=rivals, verdict=verdict)


def _on_screening(state: SearchState) -> str:
    return (
        f" The fast fits preferred {state.leader.name}, "
        "but it loses its lead when each group refines its own peak shape and texture."
    )


def _candidates(state: SearchState, by_chi_squared: list[int]) -> list[SubgroupCandidate]:
    places = {candidate: place for place, candidate in enumerate(by_chi_squared)}
    candidates = []
    for outline in state.candidates:
        true_symmetry = int(state.true_symmetry[outline.id])
        fit = state.fits.get(true_symmetry)
        candidates.append(
            SubgroupCandidate(
                **fields_of(outline),
                name=state.name(outline.id),
                parameters=int(state.parameters[outline.id]),
                same_as=None if true_symmetry == outline.id else true_symmetry,
                rwp=None if fit is None else fit.rwp,
                chi_squared=None if fit is None else fit.chi_squared,
                rank=places[outline.id] + 1 if outline.id in places else None,
                fit=places.get(true_symmetry),
            )
        )
    return candidates


def _best(candidate: SubgroupCandidate, recommendation: SubgroupRecommendation, winner: WinnerOutcome) -> BestSubgroup:
    return BestSubgroup(
        id=candidate.id,
        space_group=candidate.space_group,
        number=candidate.number,
        basis=candidate.basis,
        origin=candidate.origin,
        displacive_modes=candidate.displacive_modes,
        strain_modes=candidate.strain_modes,
        amplitudes=winner.best.amplitudes,
        decided=recommendation.decided,
    )


def _caption(candidate: SubgroupCandidate) -> str:
    return f"{candidate.name}, {candidate.parameters} parameters: Rwp {candidate.rwp:.3f} %"


def _warnings(state: SearchState, recommendation: SubgroupRecommendation) -> list[str]:
    warnings = []
    if not recommendation.decided:
        warnings.append(recommendation.verdict)
    stuck = false_minima(state)
    if stuck:
        warnings.append(
            f"{len(stuck)} of the candidates fit worse than one of their supergroups, so they are in false minima. "
            "More `starts` may free them."
        )
    return warnings
