"""A result as HTML, the same on the site and in the report."""

from django.utils.safestring import SafeString

from lamella.results.result import Result
from lamella.results.summary import read_summary
from lamella_ui.analyses.table import view_of_result
from lamella_ui.components.findings import findings_html
from lamella_ui.components.links import REPORT_LINKS, PageLinks
from lamella_ui.rendering import joined


def result_html(result: Result, links: PageLinks = REPORT_LINKS) -> SafeString:
    """The body of a result page. The page must also load `lamella.css`, BokehJS and `plot.js`."""
    view = view_of_result(result)
    if view.head:
        head = view.head(result, links)
    else:
        head = findings_html(read_summary(result.summary), links.finding_form, has_manual=links.has_manual)
    return joined([head, view.page(result)])
