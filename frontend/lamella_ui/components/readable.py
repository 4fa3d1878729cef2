"""A result with its stored sentences in the words of a page."""

import json
import re
from dataclasses import replace

from lamella.results.fit_browser import FITS_FILE
from lamella.results.result import Result

_CANDIDATE_NUMBER = re.compile(r" \(#(\d+)\)")
"""As in "P21/m (#80)", which stored subgroup searches hold and which reads as the number of the space group."""


def _with_candidates(text: str) -> str:
    return _CANDIDATE_NUMBER.sub(r" (candidate \1)", text)


def readable(result: Result) -> Result:
    """For showing only. The result's own files stay as they are."""
    search = result.summary.get("subgroup_search")
    if search is None or not _CANDIDATE_NUMBER.search(search["candidates"][0]["name"]):
        return result
    # The files' and the phases' names are the user's, whatever they hold.
    worded = {key: result.summary[key] for key in ("subgroup_search", "findings", "warnings") if key in result.summary}
    summary = result.summary | json.loads(_with_candidates(json.dumps(worded)))
    fits = _with_candidates(result.extras[FITS_FILE].decode()).encode()
    return replace(result, summary=summary, extras={**result.extras, FITS_FILE: fits})
