"""A result as HTML, the same on the site and in the report."""

from django.utils.safestring import SafeString

from lamella.results.result import Result
from lamella_ui.analyses.table import view_of_result


def result_html(result: Result) -> SafeString:
    """The body of a result page. The page must also load `lamella.css`, BokehJS and `plot.js`."""
    return view_of_result(result).page(result)
