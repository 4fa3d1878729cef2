"""Shows any one of a result's many fits. A click on an element with `data-fit-index` chooses it.

A page puts the value of `fit_browser` in its context under that name, and includes results/fit_browser.html.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from django.utils.html import json_script

from lamella.results.fit_browser import FITS_FILE
from lamella_ui.charts.fit import AXIS_LABELS, CALCULATED, DIFFERENCE, OBSERVED

if TYPE_CHECKING:
    from lamella import Result


def fit_browser(result: Result, first: int | None) -> dict[str, Any] | None:
    """`first` is the index of the fit that the page opens with."""
    stored = json.loads(result.extras[FITS_FILE])
    choices = [{"index": index, "caption": fit["caption"]} for index, fit in enumerate(stored["fits"]) if fit]
    for pattern in stored["patterns"]:
        pattern["label"] = AXIS_LABELS.get(pattern["axis"], pattern["axis"])
    colours = {"observed": OBSERVED, "calculated": CALCULATED, "difference": DIFFERENCE}
    data = json_script({**stored, "colours": colours})
    return {"choices": choices, "first": first, "colours": colours, "data": data} if choices else None
