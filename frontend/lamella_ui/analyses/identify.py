"""The phases that a search-match found."""

from collections.abc import Iterator

from django.utils.html import format_html
from django.utils.safestring import SafeString

from lamella.analyses.identify.summary import Identification, IdentifyPart, MatchesGlimpse
from lamella.editing.search_terms import SearchTerms
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella.results.summary import FitSummary
from lamella_ui.analyses.view import View, shared_summary
from lamella_ui.components.findings import findings_html
from lamella_ui.components.fit_card import fit_cards
from lamella_ui.components.formatting import fixed
from lamella_ui.components.glimpses import RunGlimpses, fit_in_progress
from lamella_ui.components.links import PageLinks
from lamella_ui.components.matches import match_lines, matches_card, unknown_ticks
from lamella_ui.components.names import formula_text
from lamella_ui.components.refinement import refinement_html
from lamella_ui.components.search_again import search_again_card
from lamella_ui.components.tables import ResultTable
from lamella_ui.rendering import joined, render

_NAMING_HEADER = ("Phase", "Formula", "Space group", "Weight %")


def _search_of(result: Result) -> Identification:
    return read_within(IdentifyPart, result.summary).identify


def _head(result: Result, links: PageLinks) -> SafeString:
    summary = shared_summary(result)
    search = _search_of(result)
    return render(
        "lamella/results/identify.html",
        errors=findings_html(summary, links.finding_form, ["error"], links.has_manual),
        answer=matches_card(search, summary, links),
        search_again=search_again_card(links, SearchTerms(search.require, search.forbid), search.matches),
        findings=findings_html(summary, links.finding_form, ["warning", "note"], links.has_manual),
    )


def _page(result: Result) -> SafeString:
    summary = shared_summary(result)
    ticks = unknown_ticks(_search_of(result).unknown)
    if isinstance(summary, FitSummary):
        return refinement_html(result, summary, further_ticks=ticks)
    return fit_cards(result, summary, ticks)


def _live(glimpses: RunGlimpses) -> SafeString:
    """The phases of the search, whether or not it has ended, above the fit in progress."""
    ended = glimpses.finished_as(MatchesGlimpse)
    search = ended[0] if ended else glimpses.current_as(MatchesGlimpse)
    if search is None or not search.phases:
        return fit_in_progress(glimpses)
    rows = [
        [phase.name, formula_text(phase.formula), phase.space_group, fixed(phase.weight_percent, 1)]
        for phase in search.phases
    ]
    table = render("lamella/results/table.html", table=ResultTable("Phases so far", _NAMING_HEADER, rows, folded=False))
    return joined([format_html('<section class="card" data-found>{}</section>', table), fit_in_progress(glimpses)])


def _lines(result: Result) -> Iterator[str]:
    yield from match_lines(_search_of(result), shared_summary(result))


VIEW = View(head=_head, page=_page, live=_live, terminal=_lines, continue_label="Refine these phases")
