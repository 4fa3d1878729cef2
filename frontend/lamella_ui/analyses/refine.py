"""A refinement, with its restarts."""

from collections.abc import Iterator

from django.utils.safestring import SafeString

from lamella.analyses.refine.summary import RefinePart
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella_ui.analyses.view import View
from lamella_ui.components.glimpses import fits_so_far
from lamella_ui.components.refinement import fit_summary, refinement_html, refinement_lines


def _page(result: Result) -> SafeString:
    return refinement_html(result, fit_summary(result), read_within(RefinePart, result.summary).restarts)


def _lines(result: Result) -> Iterator[str]:
    return refinement_lines(fit_summary(result), read_within(RefinePart, result.summary).restarts)


VIEW = View(page=_page, live=fits_so_far, terminal=_lines)
