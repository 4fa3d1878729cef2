"""The findings of a result, which head its page whatever the analysis."""

from collections.abc import Collection

from django.utils.safestring import SafeString

from lamella.fit.finding import Severity
from lamella.results.findings import findings_of
from lamella.results.summary import Summary
from lamella_ui.manual.places import finding_place
from lamella_ui.rendering import NO_HTML, render

_HEADINGS: dict[Severity, str] = {
    "error": "Do not trust this fit as it stands",
    "warning": "Check before you trust this fit",
    "note": "Notes on this fit",
}
"""By the worst severity among the findings, worst first."""


def findings_html(
    summary: Summary, form: str | None = None, shown: Collection[Severity] = _HEADINGS, has_manual: bool = False
) -> SafeString:
    """An action is a button of the page's `form`, which sends the index as `finding`; without one it is a command."""
    findings = [
        (index, finding, finding_place(finding.code) if has_manual else None)
        for index, finding in enumerate(findings_of(summary))
        if finding.severity in shown
    ]
    if not findings:
        return NO_HTML
    severities = {finding.severity for _, finding, _ in findings}
    worst = next(severity for severity in _HEADINGS if severity in severities)
    return render("lamella/results/findings.html", findings=findings, worst=worst, heading=_HEADINGS[worst], form=form)
