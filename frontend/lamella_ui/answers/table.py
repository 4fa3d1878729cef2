"""The table of answers, and an answer as HTML."""

from collections.abc import Callable

from django.utils.safestring import SafeString

from lamella.results.findings import findings_of
from lamella.results.result import Result
from lamella.results.summary import read_summary
from lamella_ui.answers import many_fits, searches, symmetry
from lamella_ui.answers.answer import Answer
from lamella_ui.answers.refinement import refinement_answer
from lamella_ui.components.readable import readable
from lamella_ui.rendering import NO_HTML, render

ANSWERS: dict[str, Callable[[Result], Answer | None]] = {
    "repeats": many_fits.repeats_answer,
    "series": many_fits.series_answer,
    "compare": many_fits.comparison_answer,
    "surface": many_fits.surface_answer,
    "modes": symmetry.modes_answer,
    "rigid-units": symmetry.rigid_units_answer,
    "mode-search": symmetry.mode_search_answer,
    "magnetic-search": symmetry.magnetic_answer,
    "subgroup-search": symmetry.subgroup_answer,
    "identify": searches.identify_answer,
    "identify-batch": searches.batch_answer,
    "fault-search": searches.fault_answer,
}
"""By the analysis's `kind`. Any other gets the answer of its refinement, if it ended in one."""


def answer_html(result: Result) -> SafeString:
    """A card that needs answers.css and no script. Empty where a plot is the answer, as for a simulation."""
    summary = read_summary(result.summary)
    answer = ANSWERS.get(summary.analysis, refinement_answer)(readable(result))
    if answer is None:
        return NO_HTML
    return render(
        "lamella/results/answer.html",
        answer=answer,
        groups=[group for group in answer.groups if group.values],
        has_error=any(finding.severity == "error" for finding in findings_of(summary)),
    )
