"""What the progress page shows of a run. An analysis gets its view from one line in LIVE_VIEWS."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from django.utils.html import format_html, format_html_join

from lamella_ui.analyses.compare import finished_models
from lamella_ui.analyses.identify import phases_so_far
from lamella_ui.analyses.magnetic_search import irreps_so_far
from lamella_ui.analyses.mode_search import search_so_far
from lamella_ui.analyses.subgroup_search import subgroups_so_far
from lamella_ui.analyses.surface import surface_so_far
from lamella_ui.charts.fit import AXIS_LABELS, CALCULATED, DIFFERENCE, OBSERVED
from lamella_ui.charts.sketch import Stroke, sketch

Glimpse = Mapping[str, Any]
LiveView = Callable[[Glimpse | None, Sequence[Glimpse]], str]
"""Gives escaped HTML from the latest glimpse of the work in progress and those of the finished items, in order."""


def _pattern(pattern: Glimpse) -> str:
    x, observed, calculated = (np.array(pattern[key]) for key in ("x", "observed", "calculated"))
    curves = [Stroke("Observed", x, observed, OBSERVED), Stroke("Calculated", x, calculated, CALCULATED)]
    difference = Stroke("Difference", x, observed - calculated, DIFFERENCE)
    plot = sketch(f"The fit of {pattern['name']} so far", AXIS_LABELS[pattern["axis"]], curves, [difference])
    return format_html(
        '<section class="card"><h2>{} <span class="quiet">so far</span></h2>{}</section>', pattern["name"], plot
    )


def _fits(current: Glimpse | None, finished: Sequence[Glimpse]) -> str:
    cards = [_pattern(pattern) for pattern in (current or {}).get("patterns", ())]
    if len(finished) > 1:
        rwp = Stroke(
            "Rwp (%)", np.arange(len(finished)) + 1, np.array([one["rwp"] for one in finished]), DIFFERENCE, "dots"
        )
        plot = sketch("Rwp of each finished fit", "Fit", [rwp], height=140)
        cards.append(format_html('<section class="card"><h2>Finished fits</h2>{}</section>', plot))
    return format_html_join("", "{}", ((card,) for card in cards))


def _models(current: Glimpse | None, finished: Sequence[Glimpse]) -> str:
    return format_html("{}{}", finished_models(finished), _fits(current, ()))


def _identified(current: Glimpse | None, finished: Sequence[Glimpse]) -> str:
    return format_html("{}{}", phases_so_far(finished[0] if finished else current), _fits(current, ()))


def _surface(current: Glimpse | None, finished: Sequence[Glimpse]) -> str:
    return surface_so_far(finished) or _fits(current, ())


LIVE_VIEWS: dict[str, LiveView] = {
    "refine": _fits,
    "repeats": _fits,
    "series": _fits,
    "surface": _surface,
    "subgroup-search": lambda current, finished: subgroups_so_far(finished) or _fits(current, ()),
    "magnetic-search": lambda current, finished: irreps_so_far(finished) or _fits(current, ()),
    "identify": _identified,
    "compare": _models,
    "mode-search": lambda current, finished: search_so_far(finished) or _fits(current, ()),
}


def live_html(analysis: str, current: Glimpse | None, finished: Sequence[Glimpse]) -> str:
    """Empty where there is nothing to show."""
    return LIVE_VIEWS[analysis](current, finished) if analysis in LIVE_VIEWS else ""
