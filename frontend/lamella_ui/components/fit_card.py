"""The interactive plot of one pattern's fit."""

import base64
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from django.utils.safestring import SafeString

from lamella.numerics.records import plain
from lamella.results.result import Result
from lamella.results.summary import PatternSummary, Summary, UnmatchedPattern
from lamella_ui.charts import fit_traces
from lamella_ui.charts.axes import AXIS_LABELS
from lamella_ui.charts.bokeh_figures import fit_plot
from lamella_ui.charts.fit_figure import InsetLine, blank_fit_figure, fit_layout
from lamella_ui.components.formatting import MISSING, fixed
from lamella_ui.components.phases import weight_text
from lamella_ui.rendering import joined, render

_AXIS_NAMES = {"two_theta": "2θ", "tof": "Time", "q": "Q", "d": "d", "energy": "Energy"}


@dataclass(frozen=True)
class AgreementTexts:
    rwp: str
    rp: str
    rexp: str
    gof: str

    @classmethod
    def of(cls, rwp: float | None, rp: float | None, rexp: float | None, gof: float | None) -> "AgreementTexts":
        return cls(fixed(rwp), fixed(rp), fixed(rexp), fixed(gof))


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _json_script(content: object) -> SafeString:
    """As Django's, whose `translate` takes a fifth of a second over the 3 MB of a large pattern."""
    text = json.dumps(content)
    for sign in "<>&":
        text = text.replace(sign, f"\\u{ord(sign):04X}")
    return SafeString(f'<script type="application/json">{text}</script>')


def _agreement_lines(agreement: AgreementTexts) -> list[InsetLine]:
    if agreement.rwp == MISSING:
        return []
    return [InsetLine("R", f"{agreement.rwp} %", subscript="wp"), InsetLine("GOF", agreement.gof)]


def _weight_lines(summary: Summary) -> list[InsetLine]:
    """None for a lone phase, which is all of itself."""
    weights = {phase.name: "not found" if phase.detection_limit else weight_text(phase) for phase in summary.phases}
    lines = [InsetLine(name, weight) for name, weight in weights.items() if weight != MISSING]
    return [InsetLine("wt% of the phases", ""), *lines] if len(lines) > 1 else []


def fit_card(
    result: Result,
    name: str,
    pattern: PatternSummary | UnmatchedPattern,
    *,
    among_several: bool,
    excludable: bool = True,
    further_ticks: Sequence[fit_traces.ReflectionRow] = (),
    weights: Sequence[InsetLine] = (),
) -> SafeString:
    """Regions are `excludable` only if the result's model has a pattern of this name.

    The `weights` are for the inset of the saved figure.
    """
    curves = result.curves[name]
    traces = fit_traces.traces_of(curves)
    rows = [*fit_traces.reflection_rows(result, name, pattern.reflections), *further_ticks]
    if isinstance(pattern, PatternSummary):
        q = fit_traces.q_of(curves, pattern, rows)
        quantity = pattern.function or "Intensity"
        agreement = AgreementTexts.of(pattern.rwp, pattern.rp, pattern.rexp, pattern.gof)
    else:
        q = fit_traces.q_of(curves, None, rows)
        quantity = "Intensity"
        agreement = AgreementTexts.of(None, None, None, None)
    axes = [curves.axis]
    if q is not None:
        axes += [axis for axis in ("q", "d") if axis != curves.axis]
    columns = {**fit_traces.columns_of(curves), "chi": fit_traces.cumulative_chi_squared(curves)}
    del columns["difference"]  # the script subtracts sooner than it unpacks
    inset = [*_agreement_lines(agreement), *weights]
    layout = fit_layout(traces, rows, inset)

    for_plot_js = {
        "figure": fit_plot(curves.axis, traces, len(rows)),
        "blank": blank_fit_figure(layout, traces, rows, inset),
        "layout": asdict(layout),
        "name": name,
        "file": Path(pattern.curves or "fit").stem,
        "axis": curves.axis,
        "quantity": quantity,
        "labels": {axis: AXIS_LABELS.get(axis, axis) for axis in axes},
        "x": _packed(curves.x, "<f8"),
        "q": None if q is None else _packed(q, "<f4"),
        "columns": {key: _packed(values, "<f4") for key, values in columns.items()},
        "traces": [vars(trace) for trace in traces],
        "ticks": [vars(row) for row in rows],
        "excluded": fit_traces.excluded_spans(curves.x, curves.fitted),
        "unexplained": plain(pattern.unexplained),
    }
    return render(
        "lamella/results/fit.html",
        name=name,
        points=pattern.points,
        among_several=among_several,
        agreement=agreement,
        traces=traces,
        axes=[(axis, _AXIS_NAMES.get(axis, axis)) for axis in axes],
        further_ticks=further_ticks,
        has_ticks=bool(rows),
        has_unexplained=bool(pattern.unexplained),
        excludable=excludable,
        has_inset=bool(inset),
        has_weights=bool(weights),
        figure=_json_script(for_plot_js),
    )


def fit_cards(result: Result, summary: Summary, further_ticks: Sequence[fit_traces.ReflectionRow] = ()) -> SafeString:
    """One for each pattern. The `further_ticks` are on the first one's axis, and mark peaks of no phase."""
    several = len(result.curves) > 1
    weights = _weight_lines(summary)
    cards = []
    for index, name in enumerate(result.curves):
        ticks = further_ticks if index == 0 else ()
        pattern = summary.patterns[name]
        cards.append(fit_card(result, name, pattern, among_several=several, further_ticks=ticks, weights=weights))
    return joined(cards)
