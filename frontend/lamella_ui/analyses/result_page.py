"""A result as HTML, the same on the site and in the report.

An analysis gets its page from one line in RESULT_VIEWS.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.html import json_script
from django.utils.safestring import SafeString

from lamella_ui.analyses.compare import ranking_context
from lamella_ui.analyses.identify import identify_context
from lamella_ui.analyses.magnetic_search import magnetic_context
from lamella_ui.analyses.mode_search import mode_search_context
from lamella_ui.analyses.repeats import repeats_context, with_generated
from lamella_ui.analyses.rigid_units import rigid_units_context
from lamella_ui.analyses.section import section_context
from lamella_ui.analyses.series import series_context
from lamella_ui.analyses.subgroup_search import subgroup_context
from lamella_ui.analyses.surface import surface_context
from lamella_ui.analyses.total_scattering import total_context
from lamella_ui.charts.bokeh_figures import curve_plot, fit_card
from lamella_ui.components.formatting import duration, estimate, fixed
from lamella_ui.components.modes import common_view
from lamella_ui.components.phases import Table, phase_view, scene_views
from lamella_ui.rendering import render

if TYPE_CHECKING:
    from lamella import Result

STRONG_CORRELATION = 0.8
MOST_CORRELATIONS_SHOWN = 12


@dataclass(frozen=True)
class ResultView:
    template: str
    context: Callable[[Result], dict[str, Any]]


def _agreement(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: fixed(values.get(key)) for key in ("rwp", "rp", "rexp", "gof")}


def _values(table: Mapping[str, Any]) -> list[dict[str, str]]:
    return [{"name": name, "value": estimate(entry)} for name, entry in table.items()]


def _restarts(restarts: Mapping[str, Any]) -> dict[str, Any]:
    minima = Counter(fixed(rwp) for rwp in sorted(restarts["rwp"]))
    table = Table("Where they ended", ["Rwp %", "Starts"], [[rwp, str(count)] for rwp, count in minima.items()])
    return {**restarts, "table": table}


def _refinement(result: Result) -> dict[str, Any]:
    summary = result.summary
    strong = [pair for pair in summary["correlations"] if abs(pair["r"]) >= STRONG_CORRELATION]
    return {
        "agreement": _agreement(summary),
        "converged": summary["converged"],
        "time": duration(summary["seconds"]),
        "warnings": summary["warnings"],
        "patterns": [fit_card(result, name) for name in result.curves],
        "parameters": _values(summary["parameters"]),
        "derived": _values(summary["derived"]),
        "phases": [with_generated(phase_view(phase, summary["patterns"]), phase) for phase in summary["phases"]],
        "restarts": _restarts(summary["restarts"]) if "restarts" in summary else None,
        "correlations": [{**pair, "r": f"{pair['r']:+.3f}"} for pair in strong[:MOST_CORRELATIONS_SHOWN]],
        "more_correlations": len(strong[MOST_CORRELATIONS_SHOWN:]),
        "strong_correlation": STRONG_CORRELATION,
        "stages": [{**stage, "rwp": fixed(stage["rwp"])} for stage in summary["stages"]],
    }


def _simulation(result: Result) -> dict[str, Any]:
    x, y = np.loadtxt(io.BytesIO(result.extras["simulated.xy"]), ndmin=2).T
    return {"warnings": result.summary["warnings"], "figure": json_script(curve_plot(x, y, result.summary["axis"]))}


def _mode_search(result: Result) -> dict[str, Any]:
    return (_refinement(result) if result.curves else {}) | mode_search_context(result)


def _identified(result: Result) -> dict[str, Any]:
    return (_refinement(result) if result.summary["phases"] else {}) | identify_context(result)


def _modes(result: Result) -> dict[str, Any]:
    summary = result.summary
    phases, common = [phase_view(one, {}) for one in summary["phases"]], [common_view(one) for one in summary["common"]]
    return {"warnings": summary["warnings"], "phases": phases, "common": common, "unweighed": True}


RESULT_VIEWS = {
    "modes": ResultView("lamella/results/modes.html", _modes),
    "mode-search": ResultView("lamella/results/mode_search.html", _mode_search),
    "magnetic-search": ResultView(
        "lamella/results/magnetic_search.html", lambda one: _refinement(one) | magnetic_context(one.summary)
    ),
    "rigid-units": ResultView("lamella/results/rigid_units.html", lambda one: rigid_units_context(one.summary)),
    "identify": ResultView("lamella/results/identify.html", _identified),
    "total-scattering": ResultView("lamella/results/total_scattering.html", total_context),
    "simulate": ResultView("lamella/results/simulate.html", _simulation),
    "refine": ResultView("lamella/results/refine.html", _refinement),
    "compare": ResultView("lamella/results/ranking.html", lambda one: _refinement(one) | ranking_context(one)),
    "section": ResultView("lamella/results/section.html", section_context),
    "repeats": ResultView("lamella/results/repeats.html", lambda one: _refinement(one) | repeats_context(one.summary)),
    "series": ResultView("lamella/results/series.html", series_context),
    "subgroup-search": ResultView(
        "lamella/results/subgroup_search.html", lambda one: _refinement(one) | subgroup_context(one)
    ),
    "surface": ResultView("lamella/results/rwp_surface.html", lambda one: _refinement(one) | surface_context(one)),
}


def result_html(result: Result) -> SafeString:
    """The body of a result page. The page must also load `lamella.css`, BokehJS and `plot.js`."""
    view = RESULT_VIEWS[result.summary["analysis"]]
    return render(view.template, {"scenes": scene_views(result.extras), **view.context(result)})
