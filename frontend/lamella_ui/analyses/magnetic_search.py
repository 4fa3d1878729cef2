"""A search for magnetic order: the irreps of each propagation vector, and the groups that they lead to."""

from collections.abc import Iterator, Sequence

from django.utils.safestring import SafeString

from lamella.analyses.magnetic_search.summary import (
    IrrepFit,
    IrrepsGlimpse,
    MagneticGroupFit,
    MagneticSearchPart,
    PropagationVector,
    ProposedVector,
    RefinedOrder,
    k_text,
)
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.charts.bars import bars
from lamella_ui.components.formatting import fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.refinement import fit_summary, refinement_html, refinement_lines
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import render


def _chart(k: PropagationVector, fits: Sequence[IrrepFit], nuclear_rwp: float) -> tuple[str, SafeString]:
    rows = [("+".join(fit.irreps), fit.rwp) for fit in fits]
    rows.append(("No moments", nuclear_rwp))
    return k_text(k), bars("Rwp of each irrep", rows, "{:.2f} %")


def _vectors_text(k: PropagationVector, second_k: PropagationVector | None) -> str:
    return k_text(k) if second_k is None else f"{k_text(k)} and {k_text(second_k)}"


def verdict_text(part: MagneticSearchPart) -> str:
    best = part.best
    search = part.magnetic_search
    if search.verdict == "undecided":
        return "The data do not decide whether there is magnetic order. The first finding says why."
    if search.moment_limit is not None:
        return f"No magnetic order was found. The r.m.s. moment is below {search.moment_limit:.2f} µB."
    if not best.ordered or best.k is None:
        return "No magnetic order was found."
    moments = ", ".join(f"{atom} {moment:.2f} µB" for atom, moment in best.moments.items())
    order = f"BNS {best.bns} from {'+'.join(best.irreps)} {best.direction}" if best.irreps else f"A {best.direction}"
    return f"{order} at k = {_vectors_text(best.k, best.second_k)}: {moments}."


def _candidate_row(fit: MagneticGroupFit) -> list[str]:
    vectors = _vectors_text(fit.k, fit.second_k)
    return ["+".join(fit.irreps), vectors, fit.direction, str(fit.bns), str(fit.modes), fixed(fit.rwp)]


def _vectors_table(vectors: Sequence[ProposedVector]) -> ResultTable:
    rows = []
    for vector in vectors:
        indexed = f"{vector.indexed} of {vector.peaks}" if any(vector.k) else ""
        log_odds = "" if vector.log_odds is None else f"{vector.log_odds:.1f}"
        rows.append([_vectors_text(vector.k, vector.second_k), vector.kind, indexed, log_odds])
    return ResultTable("Propagation vectors", ["k", "Kind", "Peaks indexed", "ln odds"], rows)


def _refinements_table(fits: Sequence[RefinedOrder]) -> ResultTable:
    rows = [
        [fit.name, k_text(fit.k) if fit.k else "", str(fit.parameters), fixed(fit.rwp), f"{fit.behind:.1f}"]
        for fit in fits
    ]
    return ResultTable("Full refinements", ["Model", "k", "Parameters", "Rwp %", "Behind"], rows)


def _page(result: Result) -> SafeString:
    part = read_within(MagneticSearchPart, result.summary)
    search = part.magnetic_search
    rows = [_candidate_row(fit) for fit in search.candidates]
    return render(
        "lamella/results/magnetic_search.html",
        vectors=_vectors_table(search.vectors) if search.vectors else None,
        refinements=_refinements_table(search.refinements) if search.refinements else None,
        charts=[_chart(ranking.k, ranking.irreps, search.nuclear_rwp) for ranking in search.rankings],
        candidates=ResultTable("Candidates", ["Irreps", "k", "Direction", "BNS", "Parameters", "Rwp %"], rows),
        refinement=refinement_html(result, fit_summary(result)),
    )


def _live(glimpses: RunGlimpses) -> SafeString:
    rankings = glimpses.finished_as(IrrepsGlimpse)
    if not rankings:
        return fit_in_progress(glimpses)
    charts = [_chart(ranking.k, ranking.irreps, ranking.nuclear_rwp) for ranking in rankings]
    return render("lamella/results/magnetic_irreps.html", charts=charts)


def _lines(result: Result) -> Iterator[str]:
    yield from refinement_lines(fit_summary(result))
    yield verdict_text(read_within(MagneticSearchPart, result.summary))


VIEW = View(page=_page, live=_live, terminal=_lines)
