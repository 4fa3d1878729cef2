"""A search for magnetic order: the irreps of each propagation vector, and the groups that they lead to."""

from collections.abc import Iterator, Sequence

from django.utils.safestring import SafeString

from lamella.analyses.magnetic_search.summary import (
    BestMagneticOrder,
    IrrepFit,
    IrrepsGlimpse,
    MagneticGroupFit,
    MagneticSearchPart,
    PropagationVector,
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


def _k_text(k: PropagationVector) -> str:
    return "(" + ", ".join(f"{component:.4g}" for component in k) + ")"


def _chart(k: PropagationVector, fits: Sequence[IrrepFit], nuclear_rwp: float) -> tuple[str, SafeString]:
    rows = [("+".join(fit.irreps), fit.rwp) for fit in fits]
    rows.append(("No moments", nuclear_rwp))
    return _k_text(k), bars("Rwp of each irrep", rows, "{:.2f} %")


def _verdict(best: BestMagneticOrder) -> str:
    if not best.ordered or best.k is None:
        return "No magnetic order was found."
    moments = ", ".join(f"{atom} {moment:.2f} µB" for atom, moment in best.moments.items())
    return f"BNS {best.bns} from {'+'.join(best.irreps)} {best.direction} at k = {_k_text(best.k)}: {moments}."


def _candidate_row(fit: MagneticGroupFit) -> list[str]:
    return ["+".join(fit.irreps), _k_text(fit.k), fit.direction, str(fit.bns), str(fit.modes), fixed(fit.rwp)]


def _page(result: Result) -> SafeString:
    part = read_within(MagneticSearchPart, result.summary)
    search = part.magnetic_search
    rows = [_candidate_row(fit) for fit in search.candidates]
    return render(
        "lamella/results/magnetic_search.html",
        verdict=_verdict(part.best),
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
    yield _verdict(read_within(MagneticSearchPart, result.summary).best)


VIEW = View(page=_page, live=_live, terminal=_lines)
