"""A result with its stored sentences in the words of a page."""

import json
import re
from dataclasses import replace

from lamella.numerics.records import plain
from lamella.results.findings import findings_of
from lamella.results.fit_browser import FITS_FILE
from lamella.results.quantities import refined_and_derived
from lamella.results.result import Result
from lamella.results.summary import FitSummary, read_summary
from lamella_ui.components.names import owners_of, parameter_label

_CANDIDATE_NUMBER = re.compile(r" \(#(\d+)\)")
"""As in "P21/m (#80)", which stored subgroup searches hold and which reads as the number of the space group."""


def _numbered_as_candidates(text: str) -> str:
    return _CANDIDATE_NUMBER.sub(r" (candidate \1)", text)


def _with_candidates(result: Result) -> Result:
    search = result.summary.get("subgroup_search")
    if search is None or not _CANDIDATE_NUMBER.search(search["candidates"][0]["name"]):
        return result
    # The names of files and phases are the user's, whatever they hold.
    worded = {key: result.summary[key] for key in ("subgroup_search", "findings", "warnings") if key in result.summary}
    summary = result.summary | json.loads(_numbered_as_candidates(json.dumps(worded)))
    fits = _numbered_as_candidates(result.extras[FITS_FILE].decode()).encode()
    return replace(result, summary=summary, extras={**result.extras, FITS_FILE: fits})


def _with_labels(result: Result) -> Result:
    """In the findings. A key between backticks is one to type, and stays."""
    if not result.summary["warnings"]:
        return result
    summary = read_summary(result.summary)
    planned = [name for step in summary.steps for name in step.parameters] if isinstance(summary, FitSummary) else []
    names = sorted({name for name in (*refined_and_derived(summary), *planned) if "." in name}, key=len, reverse=True)
    if not names:
        return result
    owners = owners_of(summary, is_series="series" in result.summary)
    any_name = re.compile(rf"(?<![\w.`])(?:{'|'.join(map(re.escape, names))})(?![\w`]|\.\w)")

    def labelled(name: re.Match[str]) -> str:
        label = parameter_label(name[0], owners)
        is_introduced = name.string.endswith("probability ", 0, name.start())
        return label.replace("Probability ", "", 1) if is_introduced else label

    findings = [replace(finding, message=any_name.sub(labelled, finding.message)) for finding in findings_of(summary)]
    worded = {"findings": list(map(plain, findings)), "warnings": [finding.message for finding in findings]}
    return replace(result, summary=result.summary | worded)


def readable(result: Result) -> Result:
    """For showing only. The result's own files stay as they are."""
    return _with_labels(_with_candidates(result))
