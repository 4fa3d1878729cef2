"""A subgroup search: the recommendation with its evidence, the candidates, and their tree."""

from collections.abc import Iterator, Sequence

from django.utils.safestring import SafeString

from lamella.analyses.subgroup_search.stages import CandidatesGlimpse, TreeGlimpse
from lamella.analyses.subgroup_search.summary import SubgroupSearchPart, SubgroupSearchSummary
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts.subgroup_plots import SubgroupPoint, rwp_scatter, tree_plot
from lamella_ui.components.fit_browser import fit_browser
from lamella_ui.components.formatting import fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.refinement import fit_summary, refinement_html, refinement_lines
from lamella_ui.components.tables import ResultTable, hamilton_table
from lamella_ui.rendering import render

_MOST_LISTED = 100
"""A judgement that keeps the page light. subgroups.csv lists all."""
_ROLE_NAMES = {"simpler": "nearest simpler", "richer": "nearest richer"}


def _scatters(fitted: Sequence[SubgroupPoint], best_id: int | None = None) -> list[SafeString]:
    """Against the number of parameters, and against the rank."""
    ranked = sorted(fitted, key=lambda point: point.rwp or 0.0)
    return [
        rwp_scatter(ranked, [point.parameters for point in ranked], "Structural parameters", best_id),
        rwp_scatter(ranked, range(1, len(ranked) + 1), "Rank", best_id),
    ]


def _plots(search: SubgroupSearchSummary) -> list[SafeString]:
    """The two scatter plots and the tree."""
    points = [
        SubgroupPoint(
            id=candidate.id,
            name=candidate.name,
            space_group=candidate.space_group,
            parameters=candidate.parameters,
            rwp=candidate.rwp,
            fit_index=candidate.fit,
            index=candidate.index,
            supergroups=candidate.supergroups,
        )
        for candidate in search.candidates
    ]
    fitted = [points[candidate.id] for candidate in search.candidates if candidate.rank]
    best_id = search.recommendation.id
    return [*_scatters(fitted, best_id), tree_plot(points, best_id)]


def _ranking_table(search: SubgroupSearchSummary) -> ResultTable:
    by_rank = {candidate.rank: candidate for candidate in search.candidates if candidate.rank}
    rows = []
    for rank in sorted(by_rank)[:_MOST_LISTED]:
        candidate = by_rank[rank]
        numbers = [str(candidate.index), str(candidate.parameters), fixed(candidate.rwp, 3)]
        rows.append([candidate.name, candidate.basis, candidate.origin, *numbers])
    header = ["Candidate", "Basis", "Origin", "Index", "Parameters", "Rwp %"]
    return ResultTable("The closest fits", header, rows, folded=True)


def status_text(search: SubgroupSearchSummary) -> str:
    if search.poor_fit:
        return "No verdict"
    return "Decided" if search.recommendation.decided else "Not decided"


def _refinements_table(search: SubgroupSearchSummary) -> ResultTable | None:
    if not search.refinements:
        return None
    rows = []
    for group in search.refinements:
        fast_rwp = search.candidates[group.id].rwp
        counts = [str(group.parameters), str(group.further_terms)]
        rwps = [fixed(group.rwp, 3), "" if fast_rwp is None else fixed(fast_rwp, 3)]
        rows.append([group.name, *counts, *rwps, fixed(group.cautious_delta_bic, 1)])
    header = ["Candidate", "Parameters", "Further terms", "Rwp %", "Fast fit's Rwp %", "Cautious ΔBIC"]
    return ResultTable("Full refinements", header, rows, folded=False)


def _evidence_rows(search: SubgroupSearchSummary) -> Iterator[tuple[int | None, str, str, str, list[str]]]:
    """The index of the fit, the name, the role, the basis and the numbers of each."""
    full_rwps = {group.id: group.rwp for group in search.refinements or ()}
    for evidence in search.recommendation.evidence:
        candidate = search.candidates[evidence.id]
        role = _ROLE_NAMES.get(evidence.role, evidence.role)
        numbers = [
            str(candidate.parameters),
            fixed(full_rwps.get(candidate.id, candidate.rwp), 3),
            fixed(evidence.delta_bic, 1),
            fixed(evidence.cautious_delta_bic, 1),
        ]
        yield candidate.fit, candidate.name, role, candidate.basis, numbers


def _page(result: Result) -> SafeString:
    part = read_within(SubgroupSearchPart, result.summary)
    search = part.subgroup_search
    recommendation = search.recommendation
    *scatters, tree = _plots(search)
    amplitudes = [[irrep, fixed(amplitude, 3)] for irrep, amplitude in part.best.amplitudes.items()]
    return render(
        "lamella/results/subgroup_search.html",
        best=part.best,
        refinements=_refinements_table(search),
        evidence=list(_evidence_rows(search)),
        points=recommendation.points,
        independent_points=recommendation.independent_points,
        hamilton=hamilton_table(recommendation.hamilton),
        amplitudes=ResultTable("Amplitudes by irrep", ["Irrep", "Amplitude (Å)"], amplitudes),
        strategy=search.strategy,
        total=len(search.candidates),
        fitted=search.fitted,
        repeated=search.repeated,
        plots=scatters,
        ranking=_ranking_table(search),
        fit_browser=fit_browser(result, search.candidates[recommendation.id].fit),
        tree=tree,
        refinement=refinement_html(result, fit_summary(result)),
    )


def _live(glimpses: RunGlimpses) -> SafeString:
    """The fit of the preparation while it lasts, and then the best fit so far of each candidate."""
    fits = [fit for glimpse in glimpses.finished_as(CandidatesGlimpse) for fit in glimpse.fits]
    if not fits:
        return fit_in_progress(glimpses)
    best_fits = {fit.id: fit for fit in sorted(fits, key=lambda fit: -fit.rwp)}
    points = [
        SubgroupPoint(id=fit.id, name=fit.name, parameters=fit.parameters, rwp=fit.rwp) for fit in best_fits.values()
    ]
    total = glimpses.finished_as(TreeGlimpse)[0].candidates
    return render("lamella/subgroups_live.html", done=len(points), total=total, plots=_scatters(points))


def _lines(result: Result) -> Iterator[str]:
    part = read_within(SubgroupSearchPart, result.summary)
    search = part.subgroup_search
    yield from refinement_lines(fit_summary(result))
    yield f"{search.fitted} of {len(search.candidates)} subgroups were fitted; subgroups.csv lists them."
    if search.refinements:
        yield "Refined in full, each with the same freedom:"
        for group in search.refinements:
            yield f"  {group.name}: Rwp {group.rwp:.3f} %, cautious ΔBIC {group.cautious_delta_bic:.1f}"
    yield f"{status_text(search)}. {search.recommendation.verdict}"
    yield f"{part.best.space_group} has the basis {part.best.basis} and the origin {part.best.origin}."
    for irrep, amplitude in part.best.amplitudes.items():
        yield f"{irrep} {amplitude:.3f} Å"


def _figures(result: Result) -> dict[str, str]:
    by_parameters, by_rank, tree = _plots(read_within(SubgroupSearchPart, result.summary).subgroup_search)
    return {"rwp-parameters": by_parameters, "rwp-rank": by_rank, "subgroup-tree": tree}


VIEW = View(page=_page, live=_live, terminal=_lines, figures=_figures)
