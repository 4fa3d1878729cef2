"""Shows any one of a result's many fits. A click on an element of the page with `data-fit-index` chooses it."""

import json

from django.utils.html import json_script
from django.utils.safestring import SafeString

from lamella.results.fit_browser import FITS_FILE
from lamella.results.result import Result
from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.rendering import NO_HTML, render

_COLOURS = {"observed": palette.OBSERVED, "calculated": palette.CALCULATED, "difference": palette.DIFFERENCE}


def fit_browser(result: Result, first: int | None) -> SafeString:
    """`first` is the index of the fit that the page opens with."""
    # The file holds BrowsedFits. It can be megabytes long and only passes through to fit-browser.js, so it stays JSON.
    stored = json.loads(result.extras[FITS_FILE])
    choices = [(index, fit["caption"]) for index, fit in enumerate(stored["fits"]) if fit]
    if not choices:
        return NO_HTML
    for pattern in stored["patterns"]:
        pattern["label"] = AXIS_LABELS.get(pattern["axis"], pattern["axis"])
    data = json_script({**stored, "colours": _COLOURS})
    return render("lamella/results/fit_browser.html", choices=choices, first=first, colours=_COLOURS, data=data)
