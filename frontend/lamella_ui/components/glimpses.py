"""What a run has to show while it works, and the live views that analyses share."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from django.utils.html import format_html
from django.utils.safestring import SafeString

from lamella.fit.glimpse import PatternsGlimpse, ThinnedPattern
from lamella.numerics.records import read_within
from lamella.results.outcome import FitGlimpse
from lamella_ui.charts import palette
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.rendering import NO_HTML, joined

StoredGlimpse = Mapping[str, object]
"""As JSON data, which is how a server keeps it."""
Glimpse = TypeVar("Glimpse")


def _read_matching(form: type[Glimpse], stored: Sequence[StoredGlimpse]) -> list[Glimpse]:
    fields = dataclasses.fields(form)  # type: ignore[arg-type]
    required = {field.name for field in fields if field.default is dataclasses.MISSING}
    return [read_within(form, glimpse) for glimpse in stored if required <= glimpse.keys()]


@dataclass(frozen=True)
class RunGlimpses:
    """One run may have glimpses of several records. They are told apart by their keys."""

    current: StoredGlimpse | None
    """The latest of the work in progress."""
    finished: Sequence[StoredGlimpse]
    """Those of the finished items, in order."""

    def current_as(self, form: type[Glimpse]) -> Glimpse | None:
        """None unless it has the keys of this record."""
        return next(iter(_read_matching(form, [self.current or {}])), None)

    def finished_as(self, form: type[Glimpse]) -> list[Glimpse]:
        """Those that have the keys of this record."""
        return _read_matching(form, self.finished)


def card_so_far(title: str, content: SafeString) -> SafeString:
    return format_html(
        '<section class="card"><h2>{} <span class="quiet">so far</span></h2>{}</section>', title, content
    )


def _pattern_card(pattern: ThinnedPattern) -> SafeString:
    x = np.array(pattern.x)
    observed = Stroke("Observed", x, np.array(pattern.observed), palette.OBSERVED)
    calculated = Stroke("Calculated", x, np.array(pattern.calculated), palette.CALCULATED)
    difference = Stroke("Difference", x, observed.y - calculated.y, palette.DIFFERENCE)
    title = f"The fit of {pattern.name} so far"
    return card_so_far(pattern.name, sketch(title, AXIS_LABELS[pattern.axis], [observed, calculated], [difference]))


def fit_in_progress(glimpses: RunGlimpses) -> SafeString:
    glimpse = glimpses.current_as(PatternsGlimpse)
    if glimpse is None:
        return NO_HTML
    return joined(map(_pattern_card, glimpse.patterns))


def fits_so_far(glimpses: RunGlimpses) -> SafeString:
    """The fit in progress, and the Rwp of those before it."""
    cards = [fit_in_progress(glimpses)]
    rwp = np.array([fit.rwp for fit in glimpses.finished_as(FitGlimpse)])
    if len(rwp) > 1:
        dots = Stroke("Rwp (%)", np.arange(len(rwp)) + 1, rwp, palette.DIFFERENCE, "dots")
        plot = sketch("Rwp of each finished fit", "Fit", [dots], height=140)
        cards.append(format_html('<section class="card"><h2>Finished fits</h2>{}</section>', plot))
    return joined(cards)
