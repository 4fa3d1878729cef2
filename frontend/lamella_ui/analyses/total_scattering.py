"""The curves of total scattering."""

import io
from dataclasses import dataclass

import numpy as np
from django.utils.html import json_script
from django.utils.safestring import SafeString

from lamella.results.result import Result
from lamella.results.scenes import SCENES_FILE
from lamella.results.summary import FitSummary
from lamella_ui.analyses.view import View, default_lines, default_page, shared_summary
from lamella_ui.charts.bokeh_figures import curve_plot
from lamella_ui.components.phases import phase_cards
from lamella_ui.rendering import NO_HTML, render

_LEAST_WIDE_Q = 0.8
"""In Å⁻¹, judged by eye. Below it the forward peak would flatten the rest."""


@dataclass(frozen=True)
class _CurveFile:
    name: str
    title: str
    axis: str
    quantity: str
    logarithmic: bool = False


_CURVE_FILES = (
    _CurveFile("small-angle.csv", "Small angles", "q", "I(Q)", logarithmic=True),
    _CurveFile("intensity.csv", "Wide angles", "q", "I(Q)"),
    _CurveFile("reduced.csv", "Reduced structure function", "q", "F(Q) (Å⁻¹)"),
    _CurveFile("pair-distribution.csv", "Pair distribution function", "r", "G(r) (Å⁻²)"),
)


def _figure(file: _CurveFile, content: bytes) -> SafeString:
    x, y = np.loadtxt(io.BytesIO(content), delimiter=",", skiprows=1, usecols=(0, 1), ndmin=2).T
    if file.logarithmic:
        shown = y > 0
    elif file.axis == "q" and x[-1] > 2 * _LEAST_WIDE_Q:
        shown = x >= _LEAST_WIDE_Q
    else:
        shown = x >= 0
    return json_script(curve_plot(x[shown], y[shown], file.axis, file.quantity, file.logarithmic))


def _page(result: Result) -> SafeString:
    summary = shared_summary(result)
    is_fitted = isinstance(summary, FitSummary)
    files = [file for file in _CURVE_FILES if file.name in result.extras]
    return render(
        "lamella/results/total_scattering.html",
        plots=[(file.title, file.name, _figure(file, result.extras[file.name])) for file in files],
        fit=default_page(result) if is_fitted else NO_HTML,
        phase_cards=NO_HTML if is_fitted else phase_cards(result, summary),
    )


def _lines(result: Result) -> list[str]:
    files = [name for name in result.extras if name != SCENES_FILE]
    return [*default_lines(result), f"The curves are in {', '.join(files)}."]


VIEW = View(page=_page, terminal=_lines)
