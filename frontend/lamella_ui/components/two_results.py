"""Two results side by side: as plain data, and as the body of a page."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from django.utils.safestring import SafeString

from lamella.numerics.records import plain, read_within
from lamella.results.summary import FitSummary
from lamella.results.verdict import FittedModel, nested_test, verdict
from lamella_ui.analyses.compare import hamilton_rows
from lamella_ui.charts.fit import AXIS_LABELS, CALCULATED, DIFFERENCE, OBSERVED
from lamella_ui.charts.sketch import Stroke, sketch
from lamella_ui.components.formatting import MISSING, estimate, fixed
from lamella_ui.rendering import render

if TYPE_CHECKING:
    from lamella import Curves, Result

NOTABLE_ESDS = 3
_MOST_PLOTS = 6
_AGREEMENT = {"rwp": "Rwp %", "rp": "Rp %", "rexp": "Rexp %", "gof": "GOF"}
_DIFF_KINDS = {"+": "added", "-": "removed", "@": "place"}


def _quantities(summary: Mapping[str, Any]) -> dict[str, Any]:
    weights = {
        f"{phase['name']}.weight_percent": {"value": phase["weight_percent"], "esd": phase["weight_percent_esd"]}
        for phase in summary["phases"]
        if phase.get("weight_percent_esd") is not None
    }
    return {**summary["parameters"], **summary.get("derived", {}), **weights}


def _parameter(name: str, a: Mapping[str, Any] | None, b: Mapping[str, Any] | None) -> dict[str, Any]:
    difference = b["value"] - a["value"] if a and b else None
    esd = math.hypot(a["esd"], b["esd"]) if a and b and a["esd"] and b["esd"] else None
    esds = difference / esd if difference is not None and esd else None
    return {"name": name, "a": a, "b": b, "difference": difference, "esds": esds}


def _fitted(curves: Curves) -> np.ndarray:
    return np.array([curves.x, curves.observed, curves.esd])[:, curves.fitted]


def _same_data(a: Curves, b: Curves) -> bool:
    first, second = _fitted(a), _fitted(b)
    return a.axis == b.axis and first.shape == second.shape and bool(np.allclose(first, second, rtol=1e-8, atol=0))


def _pairs(a: Result, b: Result) -> list[tuple[str, str]]:
    """Patterns are matched by name, or else in order, if they share an axis."""
    names = [(name, name) for name in a.curves if name in b.curves] or zip(a.curves, b.curves, strict=False)
    return [(first, second) for first, second in names if a.curves[first].axis == b.curves[second].axis]


def compare(a: Result, b: Result) -> dict[str, Any]:
    """Differences are b − a, and `esds` is that over the two esds added in quadrature."""
    first, second, pairs = _quantities(a.summary), _quantities(b.summary), _pairs(a, b)
    matched = len(pairs) == len(a.curves) == len(b.curves)
    lines = difflib.unified_diff(a.model_text.splitlines(), b.model_text.splitlines(), "a", "b", lineterm="")
    return {
        "agreement": [{"name": key, "a": a.summary.get(key), "b": b.summary.get(key)} for key in _AGREEMENT],
        "same_data": matched and all(_same_data(a.curves[one], b.curves[other]) for one, other in pairs),
        "parameters": [_parameter(name, first.get(name), second.get(name)) for name in first | second],
        "model_diff": list(lines),
    }


def significance(a: Result, b: Result) -> dict[str, Any] | None:
    """BIC and a verdict for two fits of the same data, and Hamilton's test if one refined all that the other did."""
    if not (a.curves and b.curves) or any("series" in one.summary for one in (a, b)):
        return None
    fits = [
        FittedModel.of(name, read_within(FitSummary, one.summary), one.curves.values())
        for name, one in (("A", a), ("B", b))
    ]
    simple, rich = sorted(fits, key=lambda one: one.parameters)
    test = nested_test(simple, rich) if simple.refined < rich.refined else None
    tests = [test] if test else []
    return {**verdict(fits, tests), "bic": [one.bic() for one in fits], "tests": plain(tests)}


def _overlay(name: str, a: Curves, b: Curves) -> SafeString:
    def stroke(label: str, curves: Curves, y: np.ndarray, colour: str, style: str = "solid") -> Stroke:
        return Stroke(label, curves.x[curves.fitted], y[curves.fitted], colour, style)

    observed = [stroke("Observed", a, a.observed, OBSERVED)]
    if not _same_data(a, b):
        observed = [stroke("Observed in A", a, a.observed, OBSERVED), stroke("Observed in B", b, b.observed, "#33404d")]
    fits = [stroke("A", a, a.calculated, CALCULATED), stroke("B", b, b.calculated, DIFFERENCE, "dashed")]
    misfits = [
        stroke("", a, a.observed - a.calculated, CALCULATED),
        stroke("", b, b.observed - b.calculated, DIFFERENCE),
    ]
    return sketch(f"Both fits of {name}", AXIS_LABELS[a.axis], [*observed, *fits], misfits)


def _shift(difference: float | None, esds: float | None) -> dict[str, str]:
    if esds is not None and abs(esds) < 0.05:
        return {"difference": "≈ 0", "esds": "0.0"}
    return {
        "difference": MISSING if difference is None else f"{difference:+.3g}",
        "esds": MISSING if esds is None else f"{esds:+.1f}",
    }


def comparison_html(a: Result, b: Result) -> SafeString:
    found, pairs = compare(a, b), _pairs(a, b)
    agreement = [(_AGREEMENT[row["name"]], fixed(row["a"]), fixed(row["b"])) for row in found["agreement"]]
    agreement.append(("Refined parameters", str(len(a.summary["parameters"])), str(len(b.summary["parameters"]))))
    weighed = significance(a, b) if found["same_data"] else None
    if weighed:
        first, second = (fixed(one - min(weighed["bic"]), 1) for one in weighed["bic"])
        agreement.append(("ΔBIC", first, second))
    parameters = [
        {
            "name": row["name"],
            **{key: estimate(row[key]) if row[key] else MISSING for key in "ab"},
            **_shift(row["difference"], row["esds"]),
            "notable": abs(row["esds"] or 0) >= NOTABLE_ESDS,
        }
        for row in found["parameters"]
    ]
    context = {
        "agreement": agreement,
        "same_data": found["same_data"],
        "verdict": weighed["verdict"] if weighed else None,
        "tests": hamilton_rows(weighed["tests"]) if weighed else [],
        "series": any("series" in one.summary for one in (a, b)),
        "plots": [(one, _overlay(one, a.curves[one], b.curves[other])) for one, other in pairs[:_MOST_PLOTS]],
        "more_plots": len(pairs[_MOST_PLOTS:]),
        "parameters": parameters,
        "notable": NOTABLE_ESDS,
        "diff": [(_DIFF_KINDS.get(line[:1], ""), line) for line in found["model_diff"][2:]],
    }
    return render("lamella/results/comparison.html", context)
