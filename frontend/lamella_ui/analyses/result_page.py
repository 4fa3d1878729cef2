"""A result as HTML, the same on the site and in the report."""

from django.utils.safestring import SafeString

from lamella.results.result import Result
from lamella.results.summary import read_summary
from lamella_ui.analyses.table import view_of_result
from lamella_ui.answers.table import answer_html
from lamella_ui.components.findings import findings_html
from lamella_ui.components.links import REPORT_LINKS, PageLinks
from lamella_ui.components.readable import readable
from lamella_ui.methods.writing import methods_html
from lamella_ui.rendering import joined


def _answer_and_findings(result: Result, links: PageLinks) -> SafeString:
    """An error comes first, as it says that the answer must not be used."""
    summary = read_summary(result.summary)
    errors = findings_html(summary, links.finding_form, ["error"], links.has_manual)
    others = findings_html(summary, links.finding_form, ["warning", "note"], links.has_manual)
    return joined([errors, answer_html(result), others])


def result_html(result: Result, links: PageLinks = REPORT_LINKS) -> SafeString:
    """The body of a result page. The page must also load `lamella.css`, and include result_scripts.html."""
    result = readable(result)
    view = view_of_result(result)
    head = view.head or _answer_and_findings
    return joined([head(result, links), view.page(result), methods_html(result)])
